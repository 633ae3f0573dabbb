"""Make the benchmark's other inputs from one real case.

Usage: inputs.py MAP.nii.gz SEG.dcm FOLDER
"""
import copy
import gzip
import shutil
import sys
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pydicom

SIZES = (5, 10)


def unrounded(channels: Any) -> Any:
    """A synthetic softmax as a network gives it: no voxel in the head is exactly 0 or 1."""
    random = np.random.default_rng(1)
    axes = np.ogrid[tuple(slice(-1, 1, complex(0, side)) for side in channels.shape[:3])]
    head = (sum(axis**2 for axis in axes) < 0.87**2) | (channels[..., 0] < 1)
    inside = channels[head] + np.exp(random.normal(-12, 2, (head.sum(), channels.shape[3])))
    softmax = channels.copy()
    softmax[head] = inside / inside.sum(axis=1, keepdims=True)
    return softmax


def stack_seg(source: str, times: int, target: Path) -> None:
    """Write the SEG's frames again and again, each time above the last."""
    seg = pydicom.dcmread(source)
    groups = list(seg.PerFrameFunctionalGroupsSequence)
    heights = [float(group.PlanePositionSequence[0].ImagePositionPatient[2]) for group in groups]
    span = max(heights) - min(heights) + 1  # the case's slices are 1 mm apart
    for time in range(1, times):
        for group, height in zip(copy.deepcopy(groups), heights):
            group.PlanePositionSequence[0].ImagePositionPatient[2] = height + time * span
            seg.PerFrameFunctionalGroupsSequence.append(group)
    seg.NumberOfFrames = times * len(groups)
    seg.PixelData = times * seg.PixelData
    seg.save_as(target)


def stack_nifti(image: Any, channels: Any, times: int, target: Path) -> None:
    """Write each channel's slices again and again, plain and gzipped."""
    header = image.header.copy()
    header.set_data_shape((*channels.shape[:2], times * channels.shape[2], channels.shape[3]))
    header.set_data_offset(352)
    with open(target, "wb") as plain:
        header.write_to(plain)
        plain.seek(352)
        for channel in range(channels.shape[3]):
            plain.writelines(times * [channels[..., channel].tobytes(order="F")])
    with open(target, "rb") as stacked, gzip.open(f"{target}.gz", "wb", compresslevel=6) as zipped:
        shutil.copyfileobj(stacked, zipped)


def main(map_path: str, seg_path: str, folder: Path) -> None:
    image = nibabel.load(map_path)
    channels = np.asanyarray(image.dataobj)
    nibabel.save(nibabel.Nifti1Image(channels, image.affine), folder / "plain.nii")
    nibabel.save(nibabel.Nifti1Image(unrounded(channels), image.affine), folder / "unrounded.nii.gz")
    for times in SIZES:
        stack_seg(seg_path, times, folder / f"times-{times}.dcm")
        stack_nifti(image, channels, times, folder / f"times-{times}.nii")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
