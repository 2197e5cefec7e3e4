import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { launch, prepackage, ROOT, serve, succeeds } from "../support/kdeps.ts";
import { folder } from "../support/sandbox.ts";

const EXAMPLE = join(ROOT, "examples/from-go");
const visit = async ({ url }, name) => (await send(url, "/api/v1/visitors", { json: { name } })).json.data;

test("the from-go example validates with no warning", async (t) => {
  assert.equal((await succeeds(t, ["validate", EXAMPLE])).stderr, "");
});

test("its executable passes its tests, and counts on after a restart", async (t) => {
  const agent = await prepackage(t, EXAMPLE, { args: ["--self-test"] });
  const home = folder(t);
  const first = await launch(t, agent, { home });
  assert.deepEqual(await visit(first, "O'Brien"), { number: 1, badge: "O'BRIEN" });
  await first.stop();
  assert.deepEqual(await visit(await launch(t, agent, { home }), "Ada"), { number: 2, badge: "ADA" });
});

test("without the guide's change to set(), every visitor is the first", async (t) => {
  const project = folder(t);
  cpSync(EXAMPLE, project, { recursive: true });
  const file = join(project, "resources/reply.yaml");
  writeFileSync(file, readFileSync(file, "utf8").replace("+ 1, 'memory')", "+ 1)"));
  const server = await serve(t, project);
  assert.deepEqual([(await visit(server, "Ada")).number, (await visit(server, "Bo")).number], [1, 1]);
});
