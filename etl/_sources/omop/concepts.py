"""The standard concepts that staging needs besides the dictionary's, so that no vocabulary is."""

# Each list is a variable of its name in sql/staging/omop.
LISTS = {
    "male_concepts": [8507],
    "female_concepts": [8532],
    # <, >, <= and >=
    "inequality_concepts": [4171756, 4172704, 4171754, 4171755],
    # Intensive care, critical care facility, and ICU: any, medical, surgical, cardiac and trauma
    "icu_concepts": [32037, 581379, 4148981, 40481392, 4305366, 4149943, 763903],
    # Inpatient visit, emergency room and inpatient visit, inpatient hospital, and intensive care
    "admission_concepts": [9201, 262, 8717, 32037, 581379],
    # Hospital emergency room, observation room and same-day surgery. Some sites file an admission
    # under the place where it began, so these count if they last a day.
    "entrance_concepts": [8870, 581385, 8883],
    "emergency_room_concepts": [9203, 8870],
    "unplanned_concepts": [9203, 8870, 262, 581385],
    "died_concepts": [4216643],  # as the place of discharge
    "still_in_concepts": [32220],  # as the type of a visit, whose end is then the day of export
    "specimen_concepts": [21490592],  # the kind of specimen, as a measurement of its own
}

# Units, spelt as the dictionary knows them. Others are known by the extract's own text.
UNITS = {
    **{8554: "%", 8523: "ratio", 8482: "pH", 8510: "units", 44777566: "score", 8555: "s"},
    **{8541: "/min", 8483: "/min", 586323: "°C", 9289: "°F"},
    **{8876: "mmHg", 44777602: "kPa", 44777590: "cmH2O"},
    **{9529: "kg", 8504: "g", 8739: "lb", 9373: "oz", 8564: "pg"},
    **{8582: "cm", 9546: "m", 9327: "in", 9330: "in", 9326: "in"},
    **{8519: "L", 8587: "mL", 8583: "fL", 8698: "L/min", 8795: "mL/min"},
    **{8636: "g/L", 8713: "g/dL", 8751: "mg/L", 8840: "mg/dL", 8859: "ug/mL", 8748: "ug/L"},
    **{8837: "ug/dL", 8842: "ng/mL", 8817: "ng/dL", 8725: "ng/L", 8845: "pg/mL"},
    **{32707: "ng/mL FEU", 8989: "ug/mL FEU", 44777663: "mg/L FEU"},
    **{8753: "mmol/L", 8749: "umol/L", 8736: "nmol/L", 8729: "pmol/L", 9557: "mEq/L"},
    **{9579: "mmol/mol", 8862: "mOsm/kg", 9591: "mOsm/L"},
    **{8645: "U/L", 8923: "IU/L", 32995: "ukat/L", 9040: "mIU/L", 9093: "uIU/mL", 9550: "mIU/mL"},
    **{9444: "10^9/L", 8848: "10^3/uL", 8961: "10^3/uL", 8734: "10^12/L", 8815: "10^6/uL"},
    **{8931: "10^6/uL", 8647: "/uL", 8784: "/uL", 8785: "/uL", 8888: "/uL"},
    **{9531: "kg/m2", 8723: "mg/g", 8752: "mm/h"},
}
