// What the OpenAPI document says of background runs.
import assert from "node:assert/strict";
import { test } from "node:test";
import { openApiOf } from "../../src/doors/openapi/openapi.pack.ts";
import { stringifyJson } from "../../src/language/values/json.ts";
import { withEntries } from "../entries/support.ts";
import { start } from "../support/kdeps.ts";
import { loadFiles } from "../support/project.ts";
import { folder, hasProgram, needs } from "../support/sandbox.ts";

const JOB = { route: "POST /job", background: true };
const HOOK = { ...JOB, route: "POST /hook", webhook: { type: "github", secret: "a secret" } };

function documentOf(t, entries) {
  const { plan, text } = loadFiles(t, withEntries(entries));
  assert.ok(plan, text);
  return JSON.parse(stringifyJson(openApiOf(plan.agents[0], { url: "/" })));
}

test("a background entry takes an Idempotency-Key, and answers 202 with a Location", (t) => {
  const { parameters, responses } = documentOf(t, { job: JOB }).paths["/job"].post;
  assert.deepEqual(
    parameters.map(({ name, required }) => [name, required]),
    [["Idempotency-Key", false]],
  );
  assert.deepEqual(Object.keys(responses), ["202", "400", "401", "403", "413", "415", "422", "500", "503"]);
  assert.deepEqual(Object.keys(responses[202].headers), ["Location"]);
});

test("a webhook takes no such key", (t) => {
  const { parameters, responses } = documentOf(t, { hook: HOOK }).paths["/hook"].post;
  assert.deepEqual([parameters, responses[422]], [undefined, undefined]);
});

test("only an agent with background runs has their routes", (t) => {
  const pathsOf = (job) => Object.keys(documentOf(t, { job }).paths);
  const commands = ["approve", "reject", "cancel", "retry"].map((name) => `/_runs/{runId}/${name}`);
  assert.deepEqual(pathsOf(JOB), ["/job", "/_runs", "/_runs/{runId}", ...commands, "/health"]);
  assert.deepEqual(pathsOf({ route: JOB.route }), ["/job", "/health"]);
});

test("a project's own route under /_runs keeps its place", (t) => {
  const { paths } = documentOf(t, { job: JOB, mine: { route: "GET /_runs" } });
  assert.equal(paths["/_runs"].get.operationId, "mine");
});

test("the document passes an independent validator", async (t) => {
  if (!needs(t, hasProgram("openapi-spec-validator"), "openapi-spec-validator")) return;
  const document = documentOf(t, { job: JOB, hook: HOOK, mine: { route: "DELETE /_runs/:id" } });
  const cwd = folder(t, { "openapi.json": JSON.stringify(document) });
  assert.match((await start(t, ["openapi-spec-validator", "openapi.json"], { cwd }).ended).stdout, /: OK$/m);
});
