"""The scene that `demo` and an unconfigured service show."""

from multibreath._physics.scene import Occupant, Radio, Scene


def demo_scene() -> Scene:
    """Six minutes: two people come in one after the other, rest and leave. One of them stops breathing for a while."""
    return Scene(
        duration_s=360,
        people=(
            Occupant(rate_bpm=13, reflection=0.09, sway_mm=0.3, enter_s=40, leave_s=290, pauses=((215, 14),)),
            Occupant(rate_bpm=19, reflection=0.06, sway_mm=0.3, enter_s=110, leave_s=285, fidgets=((175, 2),)),
        ),
        radio=Radio(phase_jumps=True, outlier_share=0.005, loss_share=0.02),
        drift=0.002,
    )
