"""How the U.S. Geological Survey spells things in its tables of water data.

The tables are otherwise ordinary, and people save them again in other forms, so these spellings
are recognised in any table.
"""

#: Why a gauge has no value: ice, broken equipment, out of season and so on.
GAP_WORDS = ("Ice", "Eqp", "Ssn", "Dis", "Bkw", "Mnt", "Rat", "Fld", "Tst")
#: A cell of the row under the names, which gives each column's width and type: ``15s``, ``20d``.
FORMAT_CELL = r"\d+[sdn]"
#: The last word in the name of a flag, as in ``peak_cd``, and of a number, as in ``year_nu``.
FLAG_SUFFIX, NUMBER_SUFFIX = "cd", "nu"
#: A letter and a parameter's code: ``p00600`` holds the values, and ``r00600`` their remarks.
VALUE_NAME, REMARK_NAME = r"p\d{5}", r"r\d{5}"
