// The state of an agent's bots, kept where `/ready` and `/metrics` can read it without loading their door.
import type { AgentHost } from "../../engine/host.ts";
import type { BotPlatform } from "../../plan/bots.ts";

export type MessageOutcome = "ok" | "error" | "duplicate" | "not_allowed" | "dropped";

export interface BotState {
  readonly platform: BotPlatform;
  /** Why it cannot receive just now. Undefined while it can. */
  readonly problem: string | undefined;
  readonly counts: Readonly<Record<MessageOutcome, number>>;
}

export function botsOf(host: AgentHost): BotState[] {
  return host.shared(`bots of ${host.plan.name}`, () => []);
}
