"""From a run that was analysed with --save-cleaned to a z map: z_map.py RUN EVENTS CONTRAST STRATEGY

RUN is the start of the run's file names, such as out/sub-01/func/sub-01_task-faces.
"""

import sys

import nibabel as nib
import pandas as pd
from nilearn.glm.first_level import FirstLevelModel

from bold_noise_app.confounds import load

run, events, contrast, strategy = sys.argv[1:]
confounds, kept = load(f"{run}_desc-confounds_timeseries.tsv", strategy)
series = nib.load(f"{run}_desc-cleaned_bold.nii.gz")
model = FirstLevelModel(
    t_r=float(series.header.get_zooms()[3]),
    slice_time_ref=0.5,
    drift_model=None,  # The confounds hold the high-pass filter.
    smoothing_fwhm=6,
    mask_img=f"{run}_desc-brain_mask.nii.gz",
)
model.fit(series, pd.read_csv(events, sep="\t"), confounds, sample_masks=kept)
model.compute_contrast(contrast).to_filename("z_map.nii.gz")
