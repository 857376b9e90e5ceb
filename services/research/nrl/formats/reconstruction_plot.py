"""A reconstruction as a figure, after Figures 4 to 7 of Himani 2022."""

from typing import Final

from matplotlib.figure import Figure

from floodglint.common.formats.drawing import INK, render_png
from floodglint.common.phrases import counted
from floodglint.schemas.nrl import Experiment
from floodglint.services.research.nrl.science.reconstruction import Reconstruction

_ESTIMATE: Final = "#b35806"


def encode_reconstruction_plot(experiment: Experiment, result: Reconstruction) -> bytes:
    title = (
        f"Simulated {experiment.scene} scene: {experiment.spacecraft} spacecraft, "
        f"{counted(len(result.sample_km), 'sample')} {experiment.sampling_km:g} km apart"
    )
    return render_png(
        lambda figure: draw_reconstruction(figure, result, title),
        {"title": title, "experiment": experiment.model_dump_json()},
    )


def draw_reconstruction(figure: Figure, result: Reconstruction, title: str) -> None:
    figure.set_size_inches(9, 4.2)
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    axes.plot(result.x_km, result.truth_k, color=INK, linewidth=1.2, label="Truth")
    axes.plot(
        result.sample_km, result.sample_k, ".-", color=_ESTIMATE, linewidth=1, label="Estimate"
    )
    axes.set(title=title, xlabel="Along the track (km)", ylabel="Brightness temperature (K)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
