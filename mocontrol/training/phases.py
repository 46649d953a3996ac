"""A run from top to bottom, once its request is checked: build, search, verify, export."""

from __future__ import annotations

from functools import partial

import numpy as np

from mocontrol.hardware.devices import Hardware
from mocontrol.repertoire import sealed, store
from mocontrol.search.programs import fetch
from mocontrol.settings.schema import Settings
from mocontrol.simulators import ON_THE_HOST
from mocontrol.training import build
from mocontrol.training.checkpoint import Checkpoint
from mocontrol.training.export import search_record
from mocontrol.training.folder import exported_record, write_settings
from mocontrol.training.migrations import outside_the_archive
from mocontrol.training.request import Request
from mocontrol.training.supervisor import ALREADY_FINISHED, Supervisor
from mocontrol.training.trainer import Trainer
from mocontrol.training.verifier import Verifier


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
    settings, say, unless_stopped = run.settings, run.progress.say, run.stop.unless_stopped

    # Build.
    earlier = saved.header if saved else source
    scoring = build.build_scoring(
        settings,
        request.robot,
        network=earlier.network if earlier else None,
        objectives=request.objectives(settings),
        descriptor=request.descriptor(settings),
    )
    physics = unless_stopped(
        partial(build.choose_simulator, settings, scoring, machine, run.cluster)
    )
    for line in (*physics.notes, f"Simulator: {physics.name}."):
        say(line)
    if physics.name in ON_THE_HOST and machine.accelerator:
        settings = _fit_to_the_host(run, request)
    cells = settings.cells, len(scoring.descriptor.names)
    engine = unless_stopped(
        lambda: build.build_engine(
            settings,
            scoring,
            machine,
            physics.simulator,
            centroids=saved.array("centroids", cells) if saved else None,
            own_emitters=request.emitters(settings),
        )
    )
    inherited = source.genotypes if source else np.zeros((0, scoring.network.genes), np.float32)
    verifier = Verifier(
        run,
        engine,
        simulator=physics.name,
        gpus=machine.own_accelerators if physics.name == "cuda" else [],
        others={"inherited": inherited} | (outside_the_archive(saved, scoring) if saved else {}),
    )

    # Search.
    trainer = Trainer(run, engine, inherited, verifier.seconds_needed)
    if search:
        unless_stopped(engine.compile)
    state = unless_stopped(partial(trainer.restore, saved))
    if saved:
        saved.files.clear()  # Its bytes are as large as the state.
    state = trainer.search(state) if search else fetch(state)
    if not run.cluster.writes:
        return
    if search and exported_record(run.folder).get("iterations") == run.iteration:
        say(ALREADY_FINISHED)
        return

    # Verify, and export.
    record = search_record(run, engine, state, machine.describe())
    record["finished"] = search or run.has_finished()
    contents, genotypes = verifier.repertoire(state, record)
    with sealed.writing(run.folder, f"The checkpoint is intact: {run.resume_command}"):
        store.write(run.folder, contents, genotypes)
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
