import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { hasModel, placeModel } from "../support/gguf.ts";
import { KDEPS, start } from "../support/kdeps.ts";
import { respond, workflow } from "../support/project.ts";
import { folder, hasProgram, runtimeSettings } from "../support/sandbox.ts";

test("a real model's answer is checked beyond what its grammar enforces, and its tokens are counted", async (t) => {
  if (!hasModel(t)) return;
  const model = "./small.gguf";
  const asking = (size) => ({
    ...{ model, prompt: "How large is Paris?", maxTokens: 40, temperature: 0 },
    jsonSchema: { type: "object", properties: { size }, required: ["size"] },
  });
  const size = { enum: ["small", "large"] };
  const resources = [
    { actionId: "fits", chat: asking(size) },
    // The grammar knows nothing of `pattern`, so only the check can refuse this answer.
    { actionId: "cannot", chat: asking({ ...size, pattern: "^x" }), onError: { action: "continue" } },
    respond(
      {
        size: "{{ output('fits').size }}",
        error: "{{ output('cannot')._error.message }}",
        usage: "{{ llm.usage('fits') }}",
      },
      { requires: ["fits", "cannot"] },
    ),
  ];
  const root = folder(t, workflow(resources));
  placeModel(join(root, model));
  // On one processor the model takes one thread. Several would spin whenever another test takes a processor.
  const pinned = hasProgram("taskset") ? ["taskset", "--cpu-list", firstProcessor()] : [];
  const { code, stdout, stderr } = await start(t, [...pinned, ...KDEPS, "run", root], {
    env: runtimeSettings(t),
  }).ended;
  assert.equal(code, 0, stderr);
  const answer = JSON.parse(stdout);
  assert.ok(size.enum.includes(answer.size), stdout);
  assert.match(answer.error, /second try.*\nat \$\.size: .*pattern/);
  assert.ok(answer.usage.inputTokens > answer.usage.outputTokens && answer.usage.outputTokens > 0, stdout);
});

function firstProcessor() {
  return /^Cpus_allowed_list:\s*(\d+)/m.exec(readFileSync("/proc/self/status", "utf8"))[1];
}
