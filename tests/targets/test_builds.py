"""A build is made once, and only a whole and current one is used."""

import os
import subprocess
from dataclasses import replace

import anyio
import pytest
from target_kit import burn, python, request, run_all, run_together, shell, spec_for, until

from aparamils.runs.records import Status
from aparamils.scenario.model import Answer
from aparamils.targets import build_folder
from aparamils.targets.command import repeat_line, tuned_command
from aparamils.targets.runner import open_runner
from aparamils.targets.toolchain import with_changed_tools

# $1 is the build folder, $2 the source, $3 a flag that shows in the product and $4 one that does not.
COMPILE = 'echo "$3" >> builds; test "$3" != bad || { echo "no such flag" >&2; exit 1; }; '
COMPILE += '{ cat "$2"; echo "echo $3 \\$@"; } > "$1/prog"; chmod +x "$1/prog"'


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "source").write_text("#!/bin/sh\necho >> runs\n")
    build = shell(COMPILE, "{build}", "source", "{params.flag}", "{params.idle}")
    return spec_for(tmp_path, build=build, command=("{build}/prog", "{params}"), answer=Answer(output=True))


def lines(spec, name):
    return (spec.target.directory / name).read_text().splitlines()


def with_build(spec, build, **changes):
    return replace(spec, target=replace(spec.target, build=build, **changes))


def test_runs_that_need_the_same_build_wait_for_it(spec):
    results = run_together(spec, *(request(flag=flag, n=n) for flag in "ab" for n in (1, 2)))
    assert [result.answer for result in results] == ["a --n=1", "a --n=2", "b --n=1", "b --n=2"]
    assert sorted(lines(spec, "builds")) == ["a", "b"]


def test_a_build_is_overhead_and_is_spared_the_runs_limits(spec):
    code = burn(0.1) + "import sys; open(sys.argv[1] + '/x', 'w'); b'x' * (40 << 20)"
    spec = with_build(spec, python(code, "{build}"), command=("true",), memory=20 << 20)
    first, second = run_all(spec, request(0.05, seed=1), request(0.05, seed=2))
    assert (
        first.status is Status.SUCCESS and first.cpu < 0.05 and second.overhead < 0.05 < 0.1 <= first.overhead
    )


def test_a_failed_build_is_a_crash_with_the_compilers_message_and_is_tried_once(spec):
    for result in run_all(spec, request(flag="bad", seed=1), request(flag="bad", seed=2)):
        assert (result.status, result.failure.kind) == (Status.CRASH, "the build failed")
        assert (result.failure.detail, result.failure.output) == ("exit status 1", "no such flag")
    assert lines(spec, "builds") == ["bad"]


@pytest.mark.parametrize(("script", "cause"), [("sleep 60", "build_cutoff"), (":", "wrote nothing")])
def test_a_build_that_hangs_or_makes_nothing(spec, script, cause):
    spec = with_build(spec, shell(script), build_cutoff=0.1 if "sleep" in script else 20)
    assert cause in run_all(spec, request())[0].failure.detail


def test_builds_survive_a_resume_unless_a_source_or_the_product_has_changed(spec, tmp_path):
    def builds_so_far():
        assert run_all(spec, request(flag="a"), builds=tmp_path / "kept")[0].status is Status.SUCCESS
        return len(lines(spec, "builds"))

    assert [builds_so_far(), builds_so_far()] == [1, 1]
    next((tmp_path / "kept").glob("*/product/prog")).write_text("")
    assert builds_so_far() == 2
    (tmp_path / "source").write_text("#!/bin/sh\n")
    assert builds_so_far() == 3


def test_a_source_that_changes_during_the_build_is_built_again(spec):
    edit = "; grep -q new source || echo echo new >> source"
    spec = with_build(spec, shell(COMPILE + edit, "{build}", "source", "a"))
    assert run_all(spec, request())[0].answer == "new\na"


def test_a_half_made_build_is_never_used_and_a_waiting_run_takes_over(spec, tmp_path):
    script = 'echo exit 9 > "$1/prog"; test -e begun || { touch begun; sleep 60; }; ' + COMPILE
    spec = with_build(spec, shell(script, "{build}", "source", "a"))

    async def main():
        async with (
            open_runner(spec, 2, builds=tmp_path / "kept") as runner,
            anyio.create_task_group() as outer,
        ):
            results = []

            async def second():
                results.append(await runner.run(request()))

            async with anyio.create_task_group() as first:
                first.start_soon(runner.run, request())
                await until((tmp_path / "begun").exists)
                outer.start_soon(second)
                await anyio.sleep(0.01)
                first.cancel_scope.cancel()
        return results[0]

    assert anyio.run(main).answer == "a" and len(os.listdir(tmp_path / "kept")) == 1


def test_disk_space_is_bounded_but_a_build_in_use_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(build_folder, "MOST_BYTES", 250)
    store = build_folder.BuildFolder(tmp_path)
    store.begin("abandoned").close()
    leases = {}
    for age, key in enumerate("abcd"):
        lease = leases[key] = store.begin(key)
        (lease.folder / "product/file").write_bytes(b"x" * 100)
        store.finish(key, lease)
        os.utime(lease.folder, (age, age))
        if key != "a":
            lease.close()
    leases["a"].close()
    assert sorted(name.partition("-")[0] for name in os.listdir(tmp_path)) == ["a", "d"]
    assert store.lend("b") is None


def test_identical_products_share_their_runs_unless_a_fresh_one_is_wanted(spec):
    same = request(flag="a", idle=2)
    results = run_all(spec, request(flag="a", idle=1), same, replace(same, fresh=True), replace(same, seed=8))
    assert [result.shared for result in results] == [False, True, False, False]
    assert results[1].runtime == results[0].runtime and len(lines(spec, "runs")) == 3


def test_parameters_in_the_environment_make_a_build_distinct_but_the_seed_and_slot_do_not(spec):
    env = {"FLAG": "{params.flag}", "SEED": "{seed}", "GPU": "{slot}"}
    spec = with_build(spec, shell('set -- "$1" source "$FLAG"; ' + COMPILE, "{build}"), env=env)
    results = run_together(spec, request(flag="a", seed=1), request(flag="a", seed=2), request(flag="b"))
    assert [result.answer for result in results] == ["a", "a", "b"] and len(lines(spec, "builds")) == 2


def test_the_shown_commands_include_every_step(spec, tmp_path):
    (tmp_path / "source").write_text('#!/bin/sh\ncat; echo "$MODE"\n')
    (tmp_path / "it's $here").write_text("input\n")
    spec = with_build(spec, spec.target.build, stdin="{instance}", env={"MODE": "{params.mode}"})
    run = request(instance="it's $here", flag="a", mode='x "y"', n=1)
    expected = 'input\nx "y"\na --n=1'
    assert run_all(spec, run)[0].answer == expected
    place = {"cwd": tmp_path, "env": {**os.environ, "TMPDIR": str(tmp_path)}, "text": True}
    assert subprocess.check_output(repeat_line(spec, run), shell=True, **place).strip() == expected
    (tmp_path / "{instance}").write_text("input\n")
    assert subprocess.check_output(tuned_command(spec, run.values), **place).strip() == expected


@pytest.mark.parametrize(
    ("build", "recipe"),
    [
        ("make OUT={build}", "Makefile"),
        ("sh build.sh {build}", "build.sh"),
        ("make -C src OUT={build}", "src/Makefile"),
    ],
)
def test_a_compiler_that_changes_behind_a_recipe_counts_as_a_file_of_the_target(tmp_path, build, recipe):
    for name, text in {recipe: "all:\n\tmycc $(OUT)\n", "old/mycc": "echo 1", "new/mycc": "echo 2"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755 if "mycc" in name else 0o644)

    def files(version):
        env = {"PATH": f"{tmp_path / version}:/usr/bin:/bin"}
        target = spec_for(tmp_path, command=("{build}/a",), build=tuple(build.split()), env=env).target
        return with_changed_tools(target, tmp_path / "builds").files

    assert [files("old"), files("new"), files("old")] == [(), (str(tmp_path / "new/mycc"),), ()]
