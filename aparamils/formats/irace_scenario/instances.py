"""The instances of an irace scenario: a folder, a list file, both, or a vector."""

import os
import shlex
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.irace_scenario.options import Options
from aparamils.formats.limits import read_listing
from aparamils.formats.tables.instances import folder_instances
from aparamils.formats.text import missing_remedy, numbered_lines
from aparamils.formats.values import split
from aparamils.runs.records import Instance
from aparamils.scenario.model import InstanceSet
from aparamils.space.hints import located

OLD_FOLDER = "Instances"


def read_instances(options: Options, role: str, directory: Path, launch: Path) -> InstanceSet | None:
    """`role` is "train" or "test". The target runner starts in `directory`, and irace would in `launch`."""
    vector = "instances" if role == "train" else "testInstances"
    folder, listing = options.file(f"{role}InstancesDir"), options.file(f"{role}InstancesFile")
    if lines := options.texts(vector):
        with located(options.where(vector)):
            return _distinct([_instance(line, None, directory) for line in lines])
    # Up to irace 3, the training folder was ./Instances unless it was set to "".
    unset = role == "train" and "trainInstancesDir" not in options.given
    if listing is None:
        folder = launch / OLD_FOLDER if unset else folder
        with located(options.where(f"{role}InstancesDir")):
            return _of_folder(folder) if folder else None
    with located(options.where(f"{role}InstancesFile")):
        if not os.path.exists(listing):
            raise InputError(f"there is no file {listing}", missing_remedy(listing))
        numbered = [
            (number, line.partition("#")[0].strip()) for number, line in numbered_lines(read_listing(listing))
        ]
        if not numbered:
            raise InputError(f"{listing} lists no instance", "Write one name on each line.")
    if unset and os.path.exists(f"{launch / OLD_FOLDER}/{numbered[0][1].split()[0]}"):
        folder = launch / OLD_FOLDER
    instances = []
    for number, line in numbered:
        with located(f"{listing}:{number}"):
            instances.append(_instance(line, folder, directory))
    return _distinct(instances)


def _of_folder(folder: Path) -> InstanceSet:
    if not os.path.isdir(folder):
        remedy = f"{missing_remedy(folder)} Instances that are not files go in an instances file."
        raise InputError(f"there is no folder {folder}", remedy)
    names = folder_instances(str(folder), folder)
    if not names:
        raise InputError(f"there is no instance in {folder}", "Put the instances there.")
    return InstanceSet(tuple(map(Instance, names)))


def _instance(line: str, folder: Path | None, directory: Path) -> Instance:
    """The first word names the instance. The others are its specifics, which the runner gets as well."""
    prefix = f"{folder}/" if folder else ""
    if os.path.isfile(directory / (prefix + line)):
        return Instance(prefix + line)
    name, *others = split(line)
    # irace gives the line to a shell. Here nothing is run, and a variable counts if it leads to a file.
    if "$" in name and os.path.exists(directory / (prefix + os.path.expandvars(name))):
        name = os.path.expandvars(name)
    return Instance(prefix + name if prefix else os.path.expanduser(name), shlex.join(others))


def _distinct(instances: list[Instance]) -> InstanceSet:
    distinct = tuple(dict.fromkeys(instances))
    note = "instances that are listed again count once, and {instanceID} numbers the distinct ones"
    return InstanceSet(distinct, notes=(note,) * (len(distinct) < len(instances)))
