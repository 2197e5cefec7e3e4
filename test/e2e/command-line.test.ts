import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { kdeps, ROOT, serve } from "../support/kdeps.ts";
import { api, respond, under, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

test("a workflow with no server", async (t) => {
  const cwd = folder(t, {
    ...workflow(respond("{{ get('json') ? {n: 1} : 'Hi ' + get('who') + env('MARK') }}")),
    vars: "export MARK='!'\n",
  });

  await t.test("runs once with --input and --env-file, and prints its text", async (t) => {
    assert.equal(
      (await kdeps(t, ["run", ".", "--input", "who=a=b", "--env-file", "vars"], { cwd })).stdout,
      "Hi a=b!\n",
    );
  });

  const { stdout, stderr } = await kdeps(t, ["run", "workflow.yaml", "--input=json=1", "--events"], { cwd });

  await t.test("prints a map as JSON", () => {
    assert.deepEqual(JSON.parse(stdout), { n: 1 });
  });

  await t.test("writes its events to stderr with --events", () => {
    assert.deepEqual(
      stderr
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).type),
      ["run.started", "resource.started", "resource.ended", "run.ended"],
    );
  });
});

test("in a JSON log", async (t) => {
  const server = await serve(t, folder(t, workflow(respond(1), api())), {
    args: ["--verbose"],
    env: { KDEPS_LOG_FORMAT: "json" },
  });
  await send(server.url, "/a", { headers: { "x-request-id": "mine" } });
  const records = (await server.stop()).stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const [resource, request] = records.filter(({ id }) => id === "mine");

  await t.test("--verbose gives each resource's time", () => {
    assert.match(resource.message, /^sample: main ended after [\d.]+ms$/);
  });

  await t.test("each request has a record", () => {
    assert.deepEqual([request.path, request.status, typeof request.ms], ["/a", 200, "number"]);
  });
});

test("validate takes every kind of input", async (t) => {
  const cwd = folder(t, {
    "c/component.yaml": "name: c\n",
    "r.yaml": "actionId: a\nexec: {command: touch ran}\n",
  });
  await kdeps(t, ["bundle", "package", join(ROOT, "examples/agency"), "--name", "all"], { cwd });
  const kinds = {
    "all.kagency": "agency",
    c: "component",
    "r.yaml": "resource",
    [join(ROOT, "examples/agency/agents/responder")]: "workflow",
  };
  for (const [path, kind] of Object.entries(kinds)) {
    const { stdout, code } = await kdeps(t, ["validate", path], { cwd });
    assert.deepEqual([stdout, code], [`Validating ${kind}: ${path}\nValidation successful!\n`, 0]);
  }
  assert.ok(!readdirSync(cwd).includes("ran"));
});

test("bad input gives one message and exit 1, and writes nothing", async (t) => {
  const good = workflow(respond(1));
  const cwd = folder(t, {
    "broken/workflow.yaml": "name: [\n",
    "escapes.kdeps": tarOf({ ...good, "../outside": "x" }),
    "absolute.kdeps": tarOf({ ...good, "/tmp/outside": "x" }),
    "text.kdeps": "not an archive",
    ...under("lacking", workflow(respond(1, { requires: ["gone"] }))),
    ...under("circle", workflow(respond(1, { requires: ["main"] }))),
    "alone/agency.yaml": "name: all\n",
    ...under("alone/agents/a", workflow({ agent: { name: "gone" } })),
    ...under("skipped", workflow(respond(1, { validations: { skip: ["true"] } }))),
    "cut.kdeps": tarOf(good),
  });
  writeFileSync(join(cwd, "cut.kdeps"), readFileSync(join(cwd, "cut.kdeps")).subarray(0, -12));
  const before = readdirSync(cwd);
  const cases = [
    [["run", "nowhere"], /Cannot open nowhere: no such file/],
    [["package", "broken", "--output", "out"], /broken\/workflow.yaml:1/],
    [["prepackage", "broken", "-o", "out/agent"], /Found 1 error in broken/],
    [["prepackage", "cut.kdeps", "-o", "out/agent"], /cut.kdeps is a damaged archive/],
    [["run", "lacking"], /Cannot find the resource "gone"/],
    [["run", "circle"], /cycle: main -> main/],
    [["run", "alone"], /Cannot find the agent "gone"/],
    [["run", "skipped"], /'main' produced no output/],
    [["run", "text.kdeps"], /not a gzip-compressed tar/],
    [["run", "escapes.kdeps"], /escapes its folder/],
    [["run", "absolute.kdeps"], /absolute path/],
    [["run", ".", "--port", "http"], /A port is a number/],
    [["run", ".", "--memory"], /--memory is not supported/],
    [["run", ".", "--interactive", "--mcp"], /cannot be used with/],
    [["login"], /"login" is not supported/],
    [["pakage"], /Did you mean package/],
  ];
  for (const [args, message] of cases) {
    await t.test(`kdeps ${args.join(" ")}`, async (t) => {
      const { code, stderr, stdout } = await kdeps(t, args, { cwd });
      assert.match(stderr, message);
      assert.deepEqual(
        [code, stdout, stderr.match(/^error: (?!Found 1 error in )/gm).length],
        [1, "", 1],
        stderr,
      );
      assert.doesNotMatch(stderr, /^\s+at /m);
    });
  }
  assert.deepEqual(readdirSync(cwd), before);
});

test("--version gives the version and the commit", async (t) => {
  assert.match((await kdeps(t, ["--version"])).stdout, /^kdeps version \d+\.\d+\.\d+ \(commit: \w+\)\n$/);
});

test("with no command, the usage is shown", async (t) => {
  assert.match((await kdeps(t, [])).stdout, /^Usage: kdeps/);
});
