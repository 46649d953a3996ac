"""Trade speed against a level torso. The term is compiled into every simulator."""

import mocontrol


@mocontrol.Term
def lean(moment):
    return moment.tilt**2


level = mocontrol.Objective("lean", lean, maximise=False, worst=0.5, scale=0.02)

if __name__ == "__main__":
    repertoire = mocontrol.train("halfcheetah", minutes=3, objectives=["speed", level])
    for weight in (0.1, 0.5, 1):
        print(repertoire.pick(weights={"speed": weight, "lean": 1 - weight}).objectives)
