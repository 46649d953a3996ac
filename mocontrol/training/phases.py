"""A run from top to bottom, once its request is checked: build, search, verify, export."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from mocontrol.hardware.devices import Hardware
from mocontrol.repertoire import store
from mocontrol.runtime.origin import Origin
from mocontrol.search.programs import fetch
from mocontrol.settings.schema import Settings
from mocontrol.simulators import ON_THE_HOST, choice
from mocontrol.training import build
from mocontrol.training.checkpoint import Checkpoint
from mocontrol.training.export import export, search_record
from mocontrol.training.folder import exported_iteration, write_settings
from mocontrol.training.migrations import outside_the_archive
from mocontrol.training.request import Request
from mocontrol.training.supervisor import Supervisor
from mocontrol.training.trainer import Trainer
from mocontrol.verification import audit
from mocontrol.verification.candidates import gather
from mocontrol.verification.verify import verify


def carry_out(
    run: Supervisor,
    request: Request,
    machine: Hardware,
    *,
    source: store.Stored | None,
    saved: Checkpoint | None,
    search: bool,
) -> None:
    """`source` is the repertoire to start from. Without `search`, `saved` is exported as it is."""
    settings, say = run.settings, run.progress.say

    # Build.
    earlier = saved.header if saved else source
    task = build.build_task(
        settings,
        request.robot,
        network=earlier.network if earlier else None,
        objectives=request.objectives(settings),
        descriptor=request.descriptor(settings),
    )
    physics = build.choose_simulator(settings, task, machine, run.cluster)
    for line in (*physics.notes, f"Simulator: {physics.name}."):
        say(line)
    if physics.name in ON_THE_HOST and machine.accelerator:
        settings = _fit_to_the_host(run, request)
    cells = settings.cells, len(task.descriptor.names)
    engine = build.build_engine(
        settings,
        task,
        machine,
        physics.simulator,
        centroids=saved.array("centroids", cells) if saved else None,
        own_emitters=request.emitters(settings),
    )

    # Search.
    inherited = source.genotypes if source else np.zeros((0, task.network.genes), np.float32)
    others = {"inherited": inherited} | (outside_the_archive(saved, task) if saved else {})
    trainer = Trainer(run, engine, inherited)
    state = trainer.restore(saved)
    if saved:
        saved.files.clear()  # Its bytes are as large as the state.
    state = trainer.search(state) if search else fetch(state)
    if not run.cluster.writes:
        return
    if exported_iteration(run.folder) == run.iteration:
        say("This run is already finished. To extend it, raise its budget.")
        return
    record = search_record(run, engine, state, machine.describe())

    # Verify.
    gpus = machine.own_accelerators if physics.name == "cuda" else []
    deployment = choice.for_deployment(physics.name, task.robot, task.network, gpus)
    for note in deployment.notes:
        say(note)
    deadline = run.deadline if search else math.inf
    if math.isfinite(deadline):
        origin = Origin(task.robot, physics.name, task.descriptor.names)
        deadline -= audit.seconds_needed(origin, settings.audit_episodes)
    verified = verify(
        gather(engine.search, state, others, settings.candidates),
        task=task,
        physics=deployment,
        centroids=engine.search.archive.centroids,
        settings=settings,
        deadline=deadline,
        report=partial(run.report_verification, deadline=deadline),
    )

    # Export.
    export(run, engine, verified, simulator=physics.name, record=record)
    if search:
        run.explain_lateness()


def _fit_to_the_host(run: Supervisor, request: Request) -> Settings:
    """The default batch on an accelerator is far too large for physics on the CPU's cores."""
    settings = request.settings(accelerator=False)
    if settings.preset != run.settings.preset:
        run.settings = settings
        run.progress.say(f"The physics is on the CPU, so the preset is {settings.preset}.")
        if run.cluster.writes:
            write_settings(run.folder, settings)
    return run.settings
