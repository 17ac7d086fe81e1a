"""Published rivals that pymoo lacks, for comparative studies."""

from algorithms.baselines.ansga3 import ANSGA3
from algorithms.baselines.armoea import ARMOEA
from algorithms.baselines.ccmo import CCMO
from algorithms.baselines.cmoea_ms import CMOEAMS
from algorithms.baselines.dcnsga3 import DCNSGA3
from algorithms.baselines.moead_de import MOEADDE
from algorithms.baselines.mopso import MOPSO
from algorithms.baselines.mtcmo import IMTCMO, MTCMO
from algorithms.baselines.pps import PPS

__all__ = ["ANSGA3", "ARMOEA", "CCMO", "CMOEAMS", "DCNSGA3", "IMTCMO", "MOEADDE", "MOPSO", "MTCMO", "PPS"]
