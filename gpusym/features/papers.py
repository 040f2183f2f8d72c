"""The papers that more than one family of features comes from."""

KAMATH_WORDS = (
    "Kamath (2012), A new approach to detect congestive heart failure using symbolic dynamics "
    "analysis of electrocardiogram signal"
)
JOVIC = "Jovic and Bogunovic, Feature extraction for ECG time-series mining based on chaos theory"
YANG = (
    "Yang, Hseu, Yien, Goldberger and Peng (2003), Linguistic analysis of the human heartbeat "
    "using frequency and rank order statistics, Phys. Rev. Lett. 90, 108103"
)
TASK_FORCE = (
    "Task Force of the ESC and NASPE (1996), Heart rate variability: standards of measurement, "
    "physiological interpretation and clinical use"
)
