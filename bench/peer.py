"""The script that a user would write: the necrosis-to-tumour ratio and its squared error.

Usage: peer.py FILE, a four-channel NIfTI or a FRACTIONAL SEG. Prints them as JSON.
Each reader imports only what it needs, so that neither pays for the other's start.
"""
import json
import sys
from typing import Any

import numpy as np


def read_nifti(path: str) -> tuple[Any, Any]:
    import nibabel

    channels = np.asanyarray(nibabel.load(path).dataobj)
    necrosis = channels[..., 1]
    whole = np.minimum(1, necrosis + channels[..., 2] + channels[..., 3])
    return necrosis.ravel(order="K"), whole.ravel(order="K")


def read_seg(path: str) -> tuple[Any, Any]:
    import pydicom

    seg = pydicom.dcmread(path)
    groups = seg.PerFrameFunctionalGroupsSequence
    heights = [float(group.PlanePositionSequence[0].ImagePositionPatient[2]) for group in groups]
    slices = {height: i for i, height in enumerate(sorted(set(heights)))}
    labels = {segment.SegmentNumber: segment.SegmentLabel for segment in seg.SegmentSequence}
    necrosis = np.zeros((len(slices), seg.Rows, seg.Columns), np.uint16)
    whole = np.zeros_like(necrosis)
    for frame, group, height in zip(seg.pixel_array, groups, heights):
        whole[slices[height]] += frame
        if labels[group.SegmentIdentificationSequence[0].ReferencedSegmentNumber] == "Necrosis":
            necrosis[slices[height]] = frame
    full = seg.MaximumFractionalValue
    return necrosis.ravel() / full, np.minimum(whole, full).ravel() / full


def main(path: str) -> None:
    read = read_seg if path.endswith(".dcm") else read_nifti
    y, x = (values.astype(np.float64, copy=False) for values in read(path))
    total = x.sum()
    ratio = y.sum() / total
    squared_error = max(0, y @ y - 2 * ratio * (x @ y) + ratio**2 * (x @ x)) / total**2
    print(json.dumps({"ratio": min(1, ratio), "squared_error": squared_error}))


if __name__ == "__main__":
    main(sys.argv[1])
