"""Series in DataArrays, Datasets and DataTrees."""
