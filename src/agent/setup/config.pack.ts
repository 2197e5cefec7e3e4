// Parses config.yaml, merges in each agent's profile, and derives the environment variables that its settings stand
// for.
import { readFileSync } from "node:fs";
import { toText } from "../../language/values/text.ts";
import { getKey, isMap, type Json, type JsonMap } from "../../language/values/values.ts";
import { formatDiagnostics, hasErrors, parseConfig } from "../../manifest/loader.pack.ts";
import { upperSnake, variableOf } from "../../plan/config-variables.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";

export interface AgentConfig {
  /** By YAML key, with the agent's profile merged in. */
  config: JsonMap;
  /** The environment variables that its settings stand in for. */
  variables: Record<string, string>;
}

export function readConfigFile(file: string, io: Io): (agent: string) => AgentConfig {
  const { config, diagnostics } = parseConfig(readBytes(file), file, io.env);
  if (diagnostics.length > 0) io.stderr(formatDiagnostics(diagnostics, io));
  if (hasErrors(diagnostics))
    throw new UserError(`Cannot use ${file}`, { hint: "Mend it, or name another with KDEPS_CONFIG_PATH." });
  for (const [path, value] of leavesOf(config, [])) {
    for (const text of [value].flat().map((each) => toText(each as Json))) {
      if (path.at(-1) === "value") io.secrets.add(text);
      else io.secrets.addVariables({ [upperSnake(path.slice(-2).join("_"))]: text });
    }
  }
  const { agents, ...common } = config;
  return (agent) => {
    const profile = isMap(agents) ? (getKey(agents, agent) as Json | undefined) : undefined;
    const merged = merge(common, profile ?? {}) as JsonMap;
    return { config: merged, variables: variablesOf(merged) };
  };
}

function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new UserError(`Cannot read ${file}: ${reasonOf(error)}`, { cause: error });
  }
}

function merge(base: Json | undefined, over: Json): Json {
  if (!isMap(base) || !isMap(over)) return over;
  const entries = Object.entries(over as JsonMap).map(([key, value]) => [
    key,
    merge(getKey(base, key) as Json, value),
  ]);
  return { ...(base as JsonMap), ...Object.fromEntries(entries) };
}

function leavesOf(value: Json, path: string[]): [string[], Json][] {
  if (!isMap(value)) return [[path, value]];
  return Object.entries(value as JsonMap).flatMap(([key, child]) => leavesOf(child, [...path, key]));
}

function variablesOf(config: JsonMap): Record<string, string> {
  const variables: Record<string, string> = {};
  for (const [path, value] of leavesOf(config, [])) {
    const name = variableOf(path);
    if (name && value !== "") variables[name] = Array.isArray(value) ? value.join(",") : toText(value);
  }
  const { models = [], strategy } = (config.llm ?? {}) as { models?: JsonMap[]; strategy?: string };
  if (models.length > 0) {
    variables.KDEPS_LLM_MODELS = models.map(({ model }) => model).join(",");
    variables.KDEPS_LLM_ROUTER = JSON.stringify({ strategy, models });
  }
  return variables;
}
