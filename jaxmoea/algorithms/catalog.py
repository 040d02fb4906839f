"""Algorithms by name. Only the module of the one in use is imported. The contract tests cover every name here."""

import pkgutil
from typing import Any

from jaxmoea._checks import one_of
from jaxmoea._settings import from_json
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.variation.operators import SBX

ADA_HOSTS = ("moead_agr", "moead_du", "emoead", "nsga3", "theta_dea", "rvea")

# What makes each, as `module:class`; and the settings that its name stands for.
_CATALOG: dict[str, tuple[str, dict[str, Any]]] = {
    "auto": ("auto.algorithm:Auto", {}),
    "surrogate": ("surrogate.algorithm:Surrogate", {}),
    "moead": ("moead.moead:MOEAD", {}),
    "moead_pbi": ("moead.moead:MOEAD", {"scalarization": "pbi", "crossover": SBX(eta=30)}),
    "moead_ipbi": ("moead.moead:MOEAD", {"scalarization": "inverted_pbi", "crossover": SBX(eta=30)}),
    "moead_ad": ("moead.moead_ad:MOEAAD", {}),
    "moead_ad_v1": ("moead.moead_ad:MOEAAD", {"pairing": "random"}),
    "moead_ad_v2": ("moead.moead_ad:MOEAAD", {"collaborate": False}),
    "moead_ad_v3": ("moead.moead_ad:MOEAAD", {"break_ties": False}),
    "moead_astm": ("moead.astm:ASTM", {}),
    "moead_astm_v": ("moead.astm:ASTM", {"adaptive": False}),
    "moead_stm": ("moead.astm:MOEADSTM", {}),
    "adaw": ("moead.adaw:AdaW", {}),
    "moead_agr": ("moead.moead_global:MOEADAGR", {}),
    "moead_du": ("moead.moead_global:MOEADDU", {}),
    "emoead": ("moead.moead_global:EMOEAD", {}),
    "gmoead_agr": ("moead.gmoead_agr:GMOEADAGR", {}),
    "moead_awa": ("moead.moead_awa:MOEADAWA", {}),
    "moead_dd": ("moead.moead_dd:MOEADD", {}),
    "moead_dra": ("moead.moead_dra:MOEADDRA", {}),
    "moead_ir": ("moead.moead_ir:MOEADIR", {}),
    "moead_m2m": ("moead.moead_m2m:MOEADM2M", {}),
    "nsga3": ("reference.nsga3:NSGA3", {}),
    "a_nsga3": ("reference.a_nsga3:ANSGA3", {}),
    "gwasfga": ("reference.gwasfga:GWASFGA", {}),
    "rvea": ("reference.rvea:RVEA", {}),
    "spea_r": ("reference.spea_r:SPEAR", {}),
    "theta_dea": ("reference.theta_dea:ThetaDEA", {}),
    "vaea": ("reference.vaea:VaEA", {}),
    "maoea_scs": ("dominance.maoea_scs:MaOEASCS", {}),
    "maoea_scs_a": ("dominance.maoea_scs:MaOEASCS", {"stages": "convergence"}),
    "maoea_scs_b": ("dominance.maoea_scs:MaOEASCS", {"stages": "diversity"}),
    "maoea_scs_c": ("dominance.maoea_scs:MaOEASCS", {"adapt_thresholds": False}),
    "nsga2": ("dominance.nsga2:NSGA2", {}),
    "age_moea": ("dominance.age_moea:AGEMOEA", {}),
    "agemoea2": ("dominance.age_moea:AGEMOEA2", {}),
    "gde3": ("dominance.gde3:GDE3", {}),
    "knea": ("dominance.knea:KnEA", {}),
    "picea_g": ("dominance.picea_g:PICEAG", {}),
    "rnsga2": ("dominance.rnsga2:RNSGA2", {}),
    "spea2": ("dominance.spea2:SPEA2", {}),
    "hype": ("indicator.hype:HypE", {}),
    "ibea": ("indicator.ibea:IBEA", {}),
    "maoea_igd": ("indicator.maoea_igd:MaOEAIGD", {}),
    "sms_emoa": ("indicator.sms_emoa:SMSEMOA", {}),
    "two_arch2": ("indicator.two_arch2:TwoArch2", {}),
    "ccmo": ("constrained.ccmo:CCMO", {}),
    "ctaea": ("constrained.ctaea:CTAEA", {}),
    **{f"{host}_ada": ("multimodal.ada:ADA._over", {"host": host}) for host in ADA_HOSTS},
    "mo_ring_pso_scd": ("multimodal.mo_ring_pso_scd:MORingPSOSCD", {}),
    "omni_optimizer": ("multimodal.omni_optimizer:OmniOptimizer", {}),
    "trimoea_tar": ("multimodal.trimoea_tar:TriMOEATAR", {}),
}
_PATHS = [path.removesuffix("._over") for path, _ in _CATALOG.values()] + ["framework.host:Host"]
_CLASSES = {path.partition(":")[2]: path for path in _PATHS}


def get_algorithm(name: str, **settings: Any) -> Algorithm:
    """The algorithm of that name, on its paper's defaults but for `settings`."""
    one_of("algorithm", name, _CATALOG)
    path, preset = _CATALOG[name]
    return pkgutil.resolve_name(f"{__package__}.{path}")(**preset | settings)


def list_algorithms() -> list[str]:
    """The names that `get_algorithm` knows."""
    return sorted(_CATALOG)


def built_in_class(name: str) -> type[Algorithm]:
    """One of our algorithms' classes."""
    return pkgutil.resolve_name(f"{__package__}.{_CLASSES[name]}")


def stored_algorithm(data: Any) -> Any:
    """The algorithm that `to_json` described."""
    for part in (data, *data.values()):
        if isinstance(part, dict) and part.get("class") in _CLASSES:
            built_in_class(part["class"])
    return from_json(data)


def as_algorithm(value: Algorithm | str) -> Algorithm:
    """An algorithm, from itself or its name."""
    if isinstance(value, str):
        return get_algorithm(value)
    if not isinstance(value, Algorithm):
        is_class = isinstance(value, type) and issubclass(value, Algorithm)
        found = f"a class. Call it: {value.__name__}()" if is_class else repr(value)
        raise TypeError(f"Expected an algorithm, such as jaxmoea.MOEAD() or 'moead', but got {found}.")
    return value
