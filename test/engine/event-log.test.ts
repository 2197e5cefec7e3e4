import assert from "node:assert/strict";
import { test } from "node:test";
import { eventListener } from "../../src/agent/telemetry/event-log.ts";
import { agentOf, quietIo, respond, workflow } from "../support/project.ts";
import { freePort } from "../support/sandbox.ts";

/** The lines that `--events` prints for one run. */
async function linesOf(t, resources) {
  const io = quietIo(t);
  await agentOf(t, workflow(resources), { onEvent: eventListener({ events: true }, io) }).agent.start({})
    .result;
  return io.written
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

test("each line has Go kdeps's keys beside ours", async (t) => {
  const lines = await linesOf(t, respond(1));
  assert.deepEqual(
    lines.map(({ type, event, resourceType }) => [type, event, resourceType]),
    [
      ["run.started", "workflow.started", undefined],
      ["resource.started", "resource.started", "apiResponse"],
      ["resource.ended", "resource.completed", "apiResponse"],
      ["run.ended", "workflow.completed", undefined],
    ],
  );
  for (const { workflowId, emittedAt, time, runId } of lines) {
    assert.deepEqual([workflowId, emittedAt], ["sample", time]);
    assert.match(runId, /^[\da-f-]{36}$/);
  }
});

const closed = `http://127.0.0.1:${await freePort()}`;
const retry = { action: "retry", maxRetries: 2 };

// biome-ignore format: one case a line
const FAILURES = {
  timeout: ["exec", { exec: { command: "sleep 9", timeout: "20ms" } }],
  validation: ["apiResponse", respond(1, { validations: { required: ["q"] } })],
  preflight: ["apiResponse", respond(1, { validations: { check: ["false"], error: { code: 403, message: "no" } } })],
  compile: ["unknown", { before: ["int('many')"] }],
  infra: ["http", { httpClient: { url: closed }, onError: retry }],
  provider: ["llm", { chat: { backend: "ollama", baseUrl: closed, model: "m", prompt: "p" } }],
  tool_runtime: ["exec", { exec: { command: "echo the model timed out >&2; exit 1" } }],
};

for (const [failureClass, [resourceType, resource]] of Object.entries(FAILURES)) {
  test(`a failure of the class ${failureClass} is named so for the resource and the run`, async (t) => {
    const [ofResource, ofRun] = (await linesOf(t, resource)).slice(-2);
    assert.partialDeepStrictEqual(ofResource, { event: "resource.failed", resourceType, failureClass });
    assert.partialDeepStrictEqual(ofRun, { event: "workflow.failed", failureClass, detail: ofRun.error });
    assert.doesNotMatch(ofRun.detail, /\n/);
  });
}
