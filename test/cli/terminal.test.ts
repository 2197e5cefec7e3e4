import assert from "node:assert/strict";
import { test } from "node:test";
import { runCommandLine } from "../../src/cli/program.pack.ts";
import { failure, kdeps, succeeds } from "../support/kdeps.ts";
import { api, quietIo, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

/** What a command prints within this process, followed by the message with which it fails. */
async function printed(t, ...args) {
  const io = quietIo(t);
  await runCommandLine(args, io).catch(({ message }) => io.stderr(message));
  return io.written;
}

test("the log and diagnostics spell error: and warning: alike", async (t) => {
  const cwd = folder(t, workflow(respond("{{ fail('no') }}", { colour: 1 })));
  const text = await failure(t, ["run", "--ephemeral"], { cwd });
  assert.deepEqual(text.match(/^(?:error|warning):/gim), ["warning:", "warning:", "error:"]);
});

test("a wrong flag is an error: too", async (t) => {
  assert.match(await failure(t, ["validate", "--nope"]), /^error: Unknown option '--nope'/);
});

test("--help groups the commands by purpose", async (t) => {
  const groups = (await printed(t, "--help"))
    .match(/^Commands.*:\n(?: .*\n)+/gm)
    .map((group) => [group.split("\n")[0], ...group.match(/(?<=^ {2})\w+/gm)].join(" "));
  assert.deepEqual(groups, [
    "Commands to develop an agent: new scaffold run test validate graph",
    "Commands to ship it: package prepackage build export inspect bundle",
    "Commands to operate it: runs backup restore",
    "Commands to share agents and components: component registry exec federation",
    "Commands for setup and help: doctor schema completion help",
  ]);
});

test("a long list of problems", async (t) => {
  const requires = Array.from({ length: 120 }, (_, index) => `gone${index}`);
  const root = folder(t, workflow({ colour: 1, size: 2, ...respond(1), requires }));
  const severities = (text) => text.match(/^(?:error|warning)(?=:)/gm);

  await t.test("is cut after ten, errors first, and the rest are counted", async (t) => {
    const text = await printed(t, "validate", root);
    assert.deepEqual(severities(text), Array(10).fill("error"));
    assert.match(text, /^Not shown: 110 errors and 2 warnings\. .* --all\.\n\nFound 120 errors in /m);
  });

  await t.test("is whole with --all", async (t) => {
    const text = await printed(t, "validate", root, "--all");
    assert.deepEqual(severities(text), [...Array(120).fill("error"), "warning", "warning"]);
    assert.doesNotMatch(text, /not shown/i);
  });
});

test("kdeps test", async (t) => {
  const expecting = (name, status) => ({ name, request: { path: `/${name}` }, assert: { status } });
  const failing = respond("{{ fail('broke at ' + request.path) }}");
  const project = (...tests) => folder(t, workflow(failing, api(), { tests }));

  await t.test("shows no log while the tests pass", async (t) => {
    const { stdout, stderr } = await succeeds(t, ["test", project(expecting("first", 500))]);
    assert.deepEqual([stdout, stderr], ["PASS first\n1 passed, 0 failed\n", ""]);
  });

  await t.test("shows the log of the start and of a failed test, and of no other test", async (t) => {
    const root = project(expecting("first", 500), expecting("second", 200), expecting("third", 500));
    const { stderr } = await kdeps(t, ["test", root]);
    assert.match(stderr, /listens on.*broke at \/second.*path=\/second.*error: 1 of 3 tests failed\n$/s);
    assert.doesNotMatch(stderr, /\/first|\/third/);
  });

  await t.test("shows the log of an agent that cannot start", async (t) => {
    const entries = [{ name: "prepare", target: "main", onStart: true }];
    const root = folder(t, workflow(failing, api(), { entries, tests: [expecting("first", 500)] }));
    assert.match(
      await failure(t, ["test", root, "--data-dir", "unused"]),
      /^warning: --data-dir.*error: Cannot start/s,
    );
  });

  for (const flag of ["--verbose", "--debug"]) {
    await t.test(`shows the whole log with ${flag}`, async (t) => {
      assert.match(
        (await succeeds(t, ["test", project(expecting("first", 500)), flag])).stderr,
        /path=\/first/,
      );
    });
  }
});
