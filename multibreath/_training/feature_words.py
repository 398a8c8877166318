"""What each of the forest's features means, in a user's words."""

import re

_PACES = {"4_to_10": "slow sway", "10_to_30": "movement at the pace of breathing", "30_to_60": "quick movement"}
_MEANINGS = {
    "product_variance": "how much the signal varies",
    "product_magnitude": "how well the antennas agree",
    "smooth_product_magnitude": "how well the antennas agree, without noise",
    "fast_product_variance": "how much the signal flickers",
    "fast_product_magnitude": "how much flicker adds to the signal",
    "smooth_product_top3_share": "how much of the change has a few causes",
    "smooth_ratio_top3_share": "how much of the change between antennas has a few causes",
    "product_doppler_centroid_hz": "the typical speed of echoes",
    "smooth_product_doppler_centroid_hz": "the typical speed of slow echoes",
    "smooth_ratio_doppler_centroid_hz": "the typical speed of slow echoes between antennas",
    "product_doppler_spread_hz": "the range of echoes' speeds",
    "ratio_doppler_spread_hz": "the range of echoes' speeds between antennas",
    "smooth_product_doppler_spread_hz": "the range of slow echoes' speeds",
    "smooth_ratio_doppler_spread_hz": "the range of slow echoes' speeds between antennas",
    "mean_respiration_to_noise": "how far breathing stands above the noise",
    "first_peak_prominence": "how distinctly the signal repeats",
    "first_peak_height": "how exactly the signal repeats",
    "product_line_bpm": "the pace of the strongest rhythm",
    "ratio_line_bpm": "the pace of the strongest rhythm between antennas",
    "ratio_line_power": "the strength of the strongest rhythm",
    "ratio_power_spread": "how unevenly the strongest rhythm is spread over the band",
    "psd_rate_bpm": "the breathing rate by the spectrum",
    "pdh_mean_bin": "how many parts of the band share a rhythm",
    "pdh_spread_bpm": "how much the rhythm differs across the band",
    "pdh_disagreement_bpm": "how far two estimates of the rate disagree",
    "peak_distance_spread_bpm": "how uneven the repeats are",
    "pdh_rate_bpm": "the breathing rate by the time between repeats",
    "motion": "the usual amount of movement",
    "peak_motion": "the largest movement",
    "roughness": "how jerky the signal is",
    "motion_to_roughness": "how smooth the movement is",
    "motion_to_floor": "movement against the quietest moments",
    "walking_share": "the time spent walking",
    "best_line_odds": "how much the clearest rhythm is like breathing",
    "best_person_odds": "how surely somebody's breathing is detected",
    "second_person_odds": "how surely a second breather is detected",
    "component_1_power": "the strength of the strongest moving echo",
    **{
        f"component_{rank}_power": f"the strength of the {word} strongest moving echo"
        for rank, word in {2: "second", 3: "third", 5: "fifth", 8: "eighth"}.items()
    },
    "component_1_to_3_power": "how far one moving echo outweighs the others",
    "calm_span_s": "the time since somebody walked",
    "smooth_share_of_change": "how much the change is like a body's, and not like noise",
    **{f"energy_{band}_bpm": f"the amount of {words}" for band, words in _PACES.items()},
    **{f"energy_to_noise_{band}_bpm": f"{words}, against the noise" for band, words in _PACES.items()},
    "slow_to_breathing_energy": "slow sway against breathing",
    "breathing_to_fast_energy": "breathing against quick movement",
    "quiet_share": "the time without jolts",
    "best_line_bpm": "the rate of the likeliest breather",
    "source_pdh_mean_bin": "how well the likeliest breather keeps a rhythm",
    "source_pdh_spread_bpm": "how much the likeliest breather's rate wanders",
    "source_peak_distance_spread_bpm": "how uneven the likeliest breather's breaths are",
    "source_pdh_to_line_rate": "how far two estimates of the likeliest breather's rate disagree",
    "fidgets": "how often somebody fidgets",
    "fidgeting_s": "the time spent fidgeting",
    "longest_fidget_s": "the longest fidget",
    "since_fidget_s": "the time since somebody fidgeted",
    "since_walk_s": "the time since somebody walked, up to two minutes",
    "restlessness": "how far the livelier moments stand above the calm ones",
    "peak_restlessness": "how far the liveliest moment stands above the calm ones",
    "largest_shift": "the largest lasting change of the signal",
    "shift_to_usual": "the largest lasting change, against the usual ones",
    "wander": "how far the signal wanders",
    "wander_to_usual": "how far the signal wanders, against its usual changes",
    "baseline_excess": "movement against this room's own when it is empty",
}
_TIMES = {r"_0s_ago": "", r"_(\d+)s_ago": ", {} s earlier", r"_last_(\d+)s": " in the last {} s", "": ""}


def meaning_of(feature: str) -> str | None:
    for ending, words in _TIMES.items():
        if (found := re.fullmatch(f"(.+){ending}", feature)) and found[1] in _MEANINGS:
            return _MEANINGS[found[1]] + words.format(*found.groups()[1:])
    return None
