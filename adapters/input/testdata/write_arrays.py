"""Write one synthetic case in many ways with nibabel and numpy, into the folder given.

Files named labels-* hold its truth, and files named map-* its prediction.
Prints the sums and scores that every one of them must give.
"""
import itertools
import json
import sys
from pathlib import Path

import nibabel as nb
import numpy as np

out = Path(sys.argv[1])
random = np.random.default_rng(1)
shape = (7, 6, 5)
labels = random.integers(0, 4, shape)
softmax = random.multinomial(256, [0.4, 0.3, 0.2, 0.1], shape) / 256
softmax = (softmax + np.eye(4)[np.where(random.random(shape) < 0.7, labels, 0)]) / 2
affine = np.eye(4)
affine[:3, :3] = nb.eulerangles.euler2mat(0.3, -0.2, 0.1) @ np.diag([0.8, 1.5, 3])
affine[:3, 3] = [-90, 40, 12]

types = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
kinds = [(nb.Nifti1Image, ".nii"), (nb.Nifti2Image, ".nii.gz"), (nb.Nifti1Pair, ".hdr.gz"), (nb.Nifti2Pair, ".hdr")]
for name, order, (kind, ending) in itertools.product(types, "<>", kinds):
    image = kind(labels, affine, kind.header_class(endianness=order), dtype=name)
    image.header.extensions.append(nb.nifti1.Nifti1Extension("comment", b"an extension"))
    nb.save(image, out / f"labels-{name}-{ord(order)}-{kind.__name__}{ending}")

turns = itertools.product(itertools.permutations(range(3)), itertools.product([1, -1], repeat=3))
for i, (axes, signs) in enumerate(turns):
    turned = nb.Nifti1Image(softmax, affine).as_reoriented(np.array([axes, signs]).T)
    image = nb.Nifti1Image(turned.get_fdata(), None, dtype="f4")
    image.header.set_qform(turned.affine, code=i % 2)
    image.header.set_sform(turned.affine, code=1 - i % 2)
    nb.save(image, out / f"map-turned-{i}.nii")

floats = ["<f2", ">f2", "<f4", ">f8"]
for name, layout, save in itertools.product(floats, "CF", [np.savez, np.savez_compressed]):
    arrange = np.ascontiguousarray if layout == "C" else np.asfortranarray
    stem = f"map-{name.replace('<', 'l').replace('>', 'b')}-{layout}-{save.__name__}"
    save(out / f"{stem}.npz", probabilities=arrange(softmax.T.astype(name)))
    nb.save(nb.Nifti1Image(labels, affine, dtype="u1"), out / f"{stem}.nii.gz")

y, x, truth = softmax[..., 1], softmax[..., 1:].sum(-1), labels > 0
bins = np.minimum(14, np.floor(15 * x + 1e-6)).astype(int)
print(json.dumps({
    "Y": y.sum(), "X": x.sum(), "TrueX": int(truth.sum()),
    "ECEML": np.abs(np.bincount(bins.ravel(), (x - truth).ravel())).sum() * 0.8 * 1.5 * 3 / 1000,
    "Dice": 2 * (truth & (x > 0.5)).sum() / (truth.sum() + (x > 0.5).sum()),
    "IoU": (truth & (x > 0.5)).sum() / (truth | (x > 0.5)).sum(),
}))
