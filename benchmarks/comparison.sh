#!/bin/sh
# The paper's comparison with 4,096 evaluations a run for its 1,024,000. See docs/comparison.md.
# Usage: benchmarks/comparison.sh DIR. Run it again to go on where it stopped.
set -eu
out=${1:?Name a folder for the runs.}
task="$(dirname "$0")/comparison.toml"

# Small critics, with rates at which they learn within the budget. No acceleration is among these.
plain() {
    mocontrol grid --out "$out/plain" --seeds 0-4 --preset paper --config "$task" "$@" \
        --set 'critic_hidden=[64,64]' --set critic_batch=128 --set critic_steps=200 \
        --set gradient_steps=20 --set critic_rate=0.001 --set actor_rate=0.001 \
        --set target_rate=0.05 --set discount=0.95
}

default() {
    mocontrol grid --out "$out/default" --seeds 0-4 --preset quick --config "$task" "$@" \
        --algos mome-pgx
}

plain --robots halfcheetah,ant --algos mome-pgx,mome
plain --robots hopper,walker2d --algos mome-pgx,mome --set episode_length=500
plain --robots halfcheetah \
    --algos pga-me,nsga2,spea2,mo-pga,mo-pga-forward,mo-pga-energy,mome-crowding
default --robots halfcheetah,ant
default --robots hopper,walker2d --set episode_length=500
mocontrol compare "$out/plain" "$out/default" --out "$out/comparison" --force
