// The state of each chat bot, and what became of its messages. No chat or user is ever a label.
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import { botsOf } from "../bots/bot-list.ts";
import { counter, gauge, type Metric, type Sample } from "./text-format.ts";

export function botMetrics(agents: readonly WorkflowAgent[]): Metric[] {
  const bots = agents.flatMap(({ host }) =>
    botsOf(host).map((bot) => ({ bot, labels: { agent: host.plan.name, platform: bot.platform } })),
  );
  return [
    gauge(
      "kdeps_bot_up",
      "Whether a bot can receive messages.",
      bots.map(({ bot, labels }) => [labels, bot.problem === undefined ? 1 : 0]),
    ),
    counter(
      "kdeps_bot_messages_total",
      "Messages that a bot received.",
      bots.flatMap(({ bot, labels }) =>
        Object.entries(bot.counts).map(([outcome, count]): Sample => [{ ...labels, outcome }, count]),
      ),
    ),
  ];
}
