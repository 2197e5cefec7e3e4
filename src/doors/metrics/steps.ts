// Counts the runs, actions, model calls, tokens and tool calls of every agent in the process.
import type { Subjects } from "../../engine/events.ts";
import type { Tally } from "../../engine/tally.ts";
import { addUsage, noUsage } from "../../engine/token-account.ts";
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import { knownNames } from "./known-names.ts";
import { durationsBy, Family } from "./series.ts";
import { counter, histogram, type Metric, type Sample } from "./text-format.ts";

const OTHER = "other";

/** Gives the function that reads the counts. */
export function countSteps(agents: readonly WorkflowAgent[]): () => Metric[] {
  const known = knownNames(agents);
  const runs = durationsBy("agent", "entry", "outcome");
  const actions = durationsBy("agent", "resource", "action", "outcome");
  const models = durationsBy("agent", "backend", "model", "outcome");
  const tools = durationsBy("agent", "tool", "outcome");
  const tokens = new Family(["agent", "backend", "model"], noUsage);

  const tally: Tally = ({ agent, kind, subject }, hasFailed, ms, usage) => {
    const outcome = hasFailed ? "error" : "ok";
    if (kind === "run") {
      runs.of(agent, (subject as Subjects["run"]).entry ?? "", outcome).add(ms);
    } else if (kind === "action") {
      const { actionId, action } = subject as Subjects["action"];
      actions.of(agent, actionId, action, outcome).add(ms);
    } else if (kind === "tool") {
      const { tool } = subject as Subjects["tool"];
      tools.of(agent, known.tools.has(tool) ? tool : OTHER, outcome).add(ms);
    } else if (kind === "model") {
      // A backend needs no such care, since an unknown one is refused before any model is called.
      const { backend, model: asked } = subject as Subjects["model"];
      const model = known.models.has(asked) ? asked : OTHER;
      models.of(agent, backend, model, outcome).add(ms);
      if (usage) addUsage(tokens.of(agent, backend, model), usage);
    }
  };
  for (const agent of agents) agent.tally = tally;

  const tokenSamples = (key: keyof ReturnType<typeof noUsage>): Sample[] =>
    tokens.all.map(({ labels, series }) => [labels, series[key]]);
  return () => [
    histogram("kdeps_run_duration_seconds", "Time that a run took.", runs),
    histogram("kdeps_action_duration_seconds", "Time that one call of an action took.", actions),
    histogram("kdeps_model_call_duration_seconds", "Time that a chat's request to its model took.", models),
    histogram("kdeps_tool_call_duration_seconds", "Time that a tool took when a model called it.", tools),
    counter("kdeps_model_input_tokens_total", "Tokens sent to models.", tokenSamples("inputTokens")),
    counter("kdeps_model_output_tokens_total", "Tokens that models wrote.", tokenSamples("outputTokens")),
    counter(
      "kdeps_model_cached_tokens_total",
      "Input tokens that came from a cache.",
      tokenSamples("cachedTokens"),
    ),
  ];
}
