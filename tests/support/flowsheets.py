"""Small IDAES flowsheets that need no program but Ipopt.

Importing idaes changes the PATH, the logging and Pyomo's plugins for the whole process. So only
the functions here import it, and a test calls them through `in_own_process`.

Each flowsheet comes initialised. It is square, unless it is `optimised`: then one specification
is free, and there is an objective and a row `m.spec` that binds at the optimum.
"""

import importlib.util
import multiprocessing
import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import differentiate, identify_variables


def in_own_process(function, *arguments):
    """Return what a module-level function returns in the one process that imports idaes."""
    if importlib.util.find_spec("idaes") is None:
        pytest.skip("idaes-pse, of the extra test-frameworks, is not installed")
    if not shutil.which("ipopt"):
        pytest.skip("the ipopt program is not on the PATH")
    return _process().submit(function, *arguments).result()


@cache
def _process():
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, initializer=_set_up_idaes)


def _set_up_idaes():
    """Keep IDAES out of the home folder, and from asking for HSL, which few Ipopts have."""
    global _data_folder
    _data_folder = tempfile.TemporaryDirectory()
    os.environ["IDAES_DATA"] = _data_folder.name
    import idaes

    idaes.cfg.ipopt_v2.options.linear_solver = "mumps"


def heater(optimised=False, scaled=False):
    """Benzene and toluene take up 2 kW, or the least that brings them to 340 K."""
    from idaes.models.unit_models import Heater

    m = _benzene_and_toluene("Liq")
    m.fs.unit = unit = Heater(property_package=m.fs.properties)
    _feed(unit.inlet, temperature=320)
    unit.heat_duty.fix(2000)
    _initialise(m, scaled)
    if optimised:
        unit.heat_duty.unfix()
        m.spec = pyo.Constraint(expr=unit.outlet.temperature[0] >= 340)
        m.cost = pyo.Objective(expr=unit.heat_duty[0])
    return m


def flash(optimised=False, scaled=False):
    """The same mixture splits at 368 K, or with the least heat that boils off 0.6 of it."""
    from idaes.models.unit_models import Flash

    m = _benzene_and_toluene(("Liq", "Vap"))
    m.fs.unit = unit = Flash(property_package=m.fs.properties)
    _feed(unit.inlet, temperature=368)
    unit.heat_duty.fix(0)
    unit.deltaP.fix(0)
    _initialise(m, scaled)
    if optimised:
        unit.heat_duty.unfix()
        m.spec = pyo.Constraint(expr=unit.vap_outlet.flow_mol[0] >= 0.6)
        m.cost = pyo.Objective(expr=unit.heat_duty[0])
    return m


def reactor(optimised=False, scaled=False):
    """Saponification in a CSTR of 1.5 litres, or in the smallest that converts 90%."""
    from idaes.models.properties.examples import saponification_reactions, saponification_thermo
    from idaes.models.unit_models import CSTR

    m = _flowsheet()
    m.fs.properties = saponification_thermo.SaponificationParameterBlock()
    m.fs.reactions = saponification_reactions.SaponificationReactionParameterBlock(
        property_package=m.fs.properties
    )
    m.fs.unit = unit = CSTR(
        property_package=m.fs.properties,
        reaction_package=m.fs.reactions,
        has_heat_transfer=True,
        has_heat_of_reaction=True,
        has_pressure_change=True,
    )
    unit.inlet.conc_mol_comp.fix(1e-8)
    unit.inlet.conc_mol_comp[0, "H2O"].fix(55388)
    unit.inlet.conc_mol_comp[0, "NaOH"].fix(100)
    unit.inlet.conc_mol_comp[0, "EthylAcetate"].fix(100)
    unit.inlet.flow_vol.fix(1e-3)
    unit.inlet.temperature.fix(303.15)
    unit.inlet.pressure.fix(101325)
    unit.volume.fix(1.5e-3)
    unit.heat_duty.fix(0)
    unit.deltaP.fix(0)
    _initialise(m, scaled)
    if optimised:
        unit.volume.unfix()
        unit.volume[0].bounds = (1e-4, 0.1)
        m.spec = pyo.Constraint(expr=unit.outlet.conc_mol_comp[0, "NaOH"] <= 10)
        m.cost = pyo.Objective(expr=1000 * unit.volume[0])
    return m


def _flowsheet():
    from idaes.core import FlowsheetBlock

    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    return m


def _benzene_and_toluene(phases):
    from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import (
        BTXParameterBlock,
    )

    m = _flowsheet()
    m.fs.properties = BTXParameterBlock(valid_phase=phases, activity_coeff_model="Ideal")
    return m


def _feed(inlet, temperature):
    inlet.flow_mol.fix(1)
    inlet.temperature.fix(temperature)
    inlet.pressure.fix(101325)
    inlet.mole_frac_comp.fix(0.5)


def _initialise(m, scaled):
    """Solve the square flowsheet. If `scaled`, its variables and gradients are near 1 there."""
    from idaes.core.scaling import get_scaling_factor, set_scaling_factor

    m.fs.unit.initialize()
    if not scaled:
        return
    for row in m.component_data_objects(pyo.Constraint, active=True):
        variables = list(identify_variables(row.body, include_fixed=False))
        for variable in variables:
            set_scaling_factor(variable, 1 / max(abs(variable.value), 1e-3), overwrite=True)
        gradient = differentiate(row.body, wrt_list=variables)
        sizes = [abs(g) / get_scaling_factor(v) for g, v in zip(gradient, variables, strict=True)]
        set_scaling_factor(row, 1 / max(sizes), overwrite=True)
