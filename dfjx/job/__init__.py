"""Job files, geometry files and basis sets, read into one validated, frozen `Job`."""

from dfjx.job.geometry import GEOMETRY_SUFFIXES, is_geometry_file, read_frames
from dfjx.job.geometry.frame import Frame
from dfjx.job.job import Job
from dfjx.job.load import JOB_SUFFIXES, load_job
from dfjx.job.settings import job_schema

__all__ = [
    "GEOMETRY_SUFFIXES",
    "JOB_SUFFIXES",
    "Frame",
    "Job",
    "is_geometry_file",
    "job_schema",
    "load_job",
    "read_frames",
]
