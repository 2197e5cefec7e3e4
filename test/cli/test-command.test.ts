import assert from "node:assert/strict";
import { test } from "node:test";
import { call, component } from "../support/components.ts";
import { kdeps, succeeds } from "../support/kdeps.ts";
import { respond } from "../support/project.ts";
import { folder, writeFiles } from "../support/sandbox.ts";

const agent = (name, action, keys) =>
  JSON.stringify({
    name,
    entries: [{ name: "go", target: "r", ...keys?.entry }],
    resources: [{ ...action, actionId: "r" }],
    tests: [{ name: `of ${name}`, entry: "go", ...keys?.test }],
  });

test("an agency's second agent", async (t) => {
  const cwd = folder(t, {
    "agency.yaml": "kind: Agency\nname: desk\ntargetAgentId: front\n",
    "agents/front/workflow.yaml": agent("front", respond("x"), { entry: { route: "POST /go" } }),
    "agents/finder/workflow.yaml": agent("finder", call("faq", {})),
    ...component("faq", { resources: [{ actionId: "answer", ...respond("y") }] }),
  });
  await t.test("is tested with --agent, as the advice says", async (t) => {
    assert.match((await succeeds(t, ["test"], { cwd })).stderr, /kdeps test \. --agent finder/);
    const { stdout } = await succeeds(t, ["test", ".", "--agent", "finder"], { cwd });
    assert.equal(stdout, "PASS of finder\n1 passed, 0 failed\n");
  });
  await t.test("is pointed to the agency for a component that is there", async (t) => {
    assert.match((await kdeps(t, ["validate", "agents/finder"], { cwd })).stderr, /The agency in .* has it/);
  });
});

test("kdeps test warns of a database that it wrote, unless that is not shipped", async (t) => {
  const sql = {
    connection: "sqlite3://app.db",
    queries: [{ query: "CREATE TABLE IF NOT EXISTS t (a)" }, { query: "INSERT INTO t VALUES (1)" }],
  };
  const cwd = folder(t, { "workflow.yaml": agent("notes", { sql }) });
  const log = async () => (await succeeds(t, ["test"], { cwd })).stderr;
  assert.match(await log(), /The tests made the database app\.db.*\.kdepsignore/);
  assert.match(await log(), /The tests changed the database app\.db/);
  writeFiles(cwd, { ".kdepsignore": "app.db*\n" });
  assert.doesNotMatch(await log(), /database/);
});

test("loader reads the rows of a file input", async (t) => {
  const action = {
    loader: { source: "{{ inputs.book }}", type: "rows" },
    ...respond("{{ get('_output').rows[0].b }}"),
  };
  const entry = { inputs: [{ name: "book", type: "file" }] };
  const cwd = folder(t, { "workflow.yaml": agent("rows", action, { entry }), "a.csv": "a,b\n1,2\n" });
  const args = ["run", ".", "--entry", "go", "--input", "book=a.csv"];
  assert.equal((await succeeds(t, args, { cwd })).stdout, "2\n");
});
