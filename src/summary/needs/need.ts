// What a need is: how it reads in a list, and what `--check` has to know to try it.

import type { ConnectionKind } from "../../actions/settings.ts";
import type { Json, JsonMap } from "../../language/values/values.ts";
import type { BotPlatform } from "../../plan/bots.ts";
import type { WorkflowPlan } from "../../plan/plan.ts";

export interface HostNeed {
  kind:
    | ("shell" | "program" | "python" | "browser" | "packages" | "ollama" | "model server" | "model")
    | ("connection" | "key" | "variable" | "secret" | "file" | "service" | "command" | "component");
  /** A program's, a package's, a model's, a connection's or a variable's. */
  name: string;
  /** For people. It holds no value that could be a secret. */
  text: string;
}

/** The kinds of `Summary.needs`. */
export const SOFTWARE_KINDS: readonly HostNeed["kind"][] = [
  "shell",
  "program",
  "python",
  "browser",
  "packages",
  "ollama",
  "model server",
  "model",
];

/** A call of a standard component: the inputs that matter as written, and the component's index in the plan. */
export interface StandardCall {
  name: string;
  callee: number;
  given: JsonMap;
  /** What stands in for an input that is empty. */
  fallbacks: JsonMap;
}

/** How a need is tried. Each `Json` is as written, so it may be a template. */
export type Trial =
  | { type: "variable"; isOptional: boolean /** With this one set, it is not read. */; unless?: string }
  /** Jinja has put its value in as the project loaded, so the plan does not show whether it has a default. */
  | { type: "loadVariable" }
  | { type: "shell" }
  | { type: "program"; program: Json; path?: Json; workingDir?: Json }
  | { type: "unreadCommand" }
  | { type: "attachment"; path: string }
  | { type: "package" }
  | { type: "absentComponent" }
  | { type: "python"; hasPackages?: boolean }
  | { type: "browser"; engine?: Json }
  | { type: "chat"; model?: Json; backend?: Json; baseUrl?: Json; apiKey?: Json }
  | { type: "embeddingModel"; model?: Json; backend?: Json; baseUrl?: Json }
  | { type: "mcp"; url: Json; headers?: Json; tools?: Json }
  | { type: "sql"; connectionName?: Json; connection?: Json }
  | { type: "http"; connectionName?: Json; accountName?: Json }
  | { type: "search"; provider?: Json; connectionName?: Json; apiKey?: Json }
  | { type: "smtp"; connectionName?: Json }
  | { type: "imap"; connectionName?: Json }
  | { type: "clientTls"; caFile?: Json; certFile?: Json; keyFile?: Json }
  | { type: "bot"; platform: BotPlatform }
  | { type: "webhook"; entry: string }
  | { type: "app"; route: number }
  | { type: "publicFolder"; route: number }
  | { type: "sender" | "serverTls" | "token" | "sessions" | "runs" }
  | { type: "serviceKey"; call: StandardCall; input: string }
  | { type: "speech"; call: StandardCall }
  | { type: "mailAccount"; call: StandardCall }
  | { type: "embeddings"; call: StandardCall }
  | { type: "federation"; call: StandardCall };

export interface Need extends HostNeed {
  trial: Trial;
  /** True for what the project provides or can do without. It is tried all the same. */
  isUnlisted?: boolean;
}

export interface PlacedNeed extends Need {
  agent: WorkflowPlan;
  /** The index of the component that has it. Its variables have a scope of their own. */
  component?: number;
}

/** `name` is undefined if a template gives it. */
export function connectionNeed(
  kind: ConnectionKind,
  name: string | undefined,
  place: string,
  trial: Trial,
): Need {
  const text =
    name === undefined ? `the ${kind} connection that ${place} names` : `the ${kind} connection "${name}"`;
  return { kind: "connection", name: name ?? "", text, trial };
}
