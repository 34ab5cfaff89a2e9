"""The old address of `hres_opt.workers.host`, until its last importer has moved."""

from hres_opt.workers.host import Host as Host
from hres_opt.workers.worker import WorkerLost as WorkerLost
