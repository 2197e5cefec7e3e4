import assert from "node:assert/strict";
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { hasModel, placeModel } from "../support/gguf.ts";
import { send } from "../support/http.ts";
import { launch, prepackage, ROOT } from "../support/kdeps.ts";
import { folder, hasProgram, runtimeSettings } from "../support/sandbox.ts";

/** On one processor the model takes one thread. Several would spin while other tests hold their processors. */
function onOneProcessor(program) {
  if (!hasProgram("taskset")) return [program];
  const [, first] = /^Cpus_allowed_list:\s*(\d+)/m.exec(readFileSync("/proc/self/status", "utf8"));
  return ["taskset", "--cpu-list", first, program];
}

test("the offline example's executable answers with the model inside it", async (t) => {
  if (!hasModel(t)) return;
  const project = folder(t);
  cpSync(join(ROOT, "examples/offline/workflow.yaml"), join(project, "workflow.yaml"));
  placeModel(join(project, "models/small.gguf"));
  const agent = await prepackage(t, project, { args: ["--include-models"], env: runtimeSettings(t) });
  rmSync(join(project, "models"), { recursive: true });
  const { url } = await launch(t, onOneProcessor(agent));
  const { json, text } = await send(url, "/ask", { json: { q: "What is the capital of France?" } });
  assert.match(json.data ?? "", /Paris/, text);
});
