// Traced agents, and their spans as the console exporter and receiver.py print them.
import assert from "node:assert/strict";
import { startTracing } from "../../src/agent/telemetry/tracing.ts";
import { agentOf } from "../support/project.ts";

export const TRACE_ID = "0af7651916cd43dd8448eb211c80319c";
export const CALLER_ID = "b7ad6b7169203331";
export const TRACEPARENT = `00-${TRACE_ID}-${CALLER_ID}-01`;
export const TO_CONSOLE = { OTEL_TRACES_EXPORTER: "console", OTEL_BSP_SCHEDULE_DELAY: "10" };

export const linesIn = (text) => (text.match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line));
export const spansIn = (text) => linesIn(text).filter(({ span }) => span);
export const traceparentOf = ({ trace_id, span_id }) => `00-${trace_id}-${span_id}-01`;

export function only(spans, name) {
  const found = spans.filter(({ span }) => span === name);
  assert.equal(found.length, 1, `spans named ${name}, among ${spans.map(({ span }) => span).slice(0, 50)}`);
  return found[0];
}

/** The names, each indented below its parent's. Siblings are in the order in which they ended. */
export function treeOf(spans) {
  const linesOf = (node, indent) => [
    indent + node.span,
    ...spans
      .filter((each) => each.parent_id === node.span_id)
      .flatMap((each) => linesOf(each, `${indent}  `)),
  ];
  const roots = spans.filter(({ parent_id }) => !spans.some(({ span_id }) => span_id === parent_id));
  return roots.flatMap((root) => linesOf(root, ""));
}

/** An agent within this process. `spans` sends off what has ended, and gives all that was exported. */
export function traced(t, files, env = {}) {
  const running = agentOf(t, files, { env: { ...TO_CONSOLE, ...env } });
  const { host } = running.agent;
  startTracing([host], {}, running.io);
  async function spans() {
    await host.shared("traces", () => assert.fail("traces are off")).close();
    return spansIn(running.io.written);
  }
  return { ...running, spans };
}
