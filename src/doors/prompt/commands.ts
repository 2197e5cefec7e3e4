// The prompt's slash commands: how a line is read as one, how it is completed, and what `/help` and `/list` say.
import type { Plan, WorkflowPlan } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";

type Command = "run" | "list" | "clear" | "help" | "quit";

const COMMANDS = new Map<string, Command>([
  ["/run", "run"],
  ["/tool", "run"],
  ["/component", "run"],
  ["/list", "list"],
  ["/ls", "list"],
  ["/clear", "clear"],
  ["/help", "help"],
  ["/?", "help"],
  ["/quit", "quit"],
  ["/exit", "quit"],
]);

export const HELP = `/run <name> [key=value ...]  Run an entry or a resource (also /tool, /component)
/list                        List the entries, resources and components (also /ls)
/clear                       Forget the conversation with a model entry
/help                        Show this (also /?)
/quit                        Leave (also /exit, Ctrl-D)

Any other line is a message to the agent. Quote a value that has spaces: city="New York".
Tab completes a command. Ctrl-C cancels a run.`;

/** Undefined for a message, which may start with a slash too. */
export function commandOf(line: string): Command | undefined {
  return COMMANDS.get((line.split(/\s/, 1)[0] as string).toLowerCase());
}

export interface RunRequest {
  name: string;
  /** A key that is repeated has several. */
  values: Map<string, string[]>;
}

/** Reads a whole `/run` line. */
export function readRunRequest(line: string): RunRequest {
  const [command, name, ...pairs] = splitWords(line);
  if (name === undefined)
    throw new UserError(`${command} needs the name of an entry or a resource`, { hint: "/list shows them." });
  const values = new Map<string, string[]>();
  for (const pair of pairs) {
    const [, key, value = "true"] = /^([^=]+)(?:=(.*))?$/s.exec(pair) ?? [];
    if (key === undefined) throw new UserError(`${JSON.stringify(pair)} has no key. Write it as key=value`);
    values.set(key, [...(values.get(key) ?? []), value]);
  }
  return { name, values };
}

// A quote opens only at the start of a word or of its value, so that `name=O'Brien` and `tags=["a"]` stay as they are.
const WORD = /([^\s="']*=)?(?:"((?:[^"\\]|\\.)*)"(?!\S)|'([^']*)'(?!\S)|(\S*))/gs;

function splitWords(line: string): string[] {
  return [...line.matchAll(WORD)]
    .filter(([whole]) => whole !== "")
    .map(([whole, key = "", doubleQuoted, singleQuoted, bare]) => {
      if (bare && /^["']/.test(bare))
        throw new UserError(`The quote that opens in ${whole} must close at the end of a word`);
      return key + (doubleQuoted?.replace(/\\(["\\])/g, "$1") ?? singleQuoted ?? bare);
    });
}

export function runnableNames({ entries = [], resources }: WorkflowPlan): string[] {
  return [...new Set([...entries.map(({ name }) => name), ...resources.map(({ actionId }) => actionId)])];
}

/** The candidates for the last word of a line, and that word. */
export function completeLine(line: string, agent: WorkflowPlan): [string[], string] {
  const words = line.split(/\s+/);
  const last = words.at(-1) as string;
  const candidates = (): string[] => {
    if (words.length === 1) return [...COMMANDS.keys()].map((command) => `${command} `);
    if (commandOf(line) !== "run") return [];
    if (words.length === 2) return runnableNames(agent).map((name) => `${name} `);
    return agent.entries?.find(({ name }) => name === words[1])?.inputs.map(({ name }) => `${name}=`) ?? [];
  };
  return [candidates().filter((each) => each.startsWith(last)), last];
}

export function describeAgent(agent: WorkflowPlan, plan: Plan): string {
  const entries = (agent.entries ?? []).map(({ name, inputs, description }) => {
    const pairs = inputs.map((input) => `${input.name}=<${input.type}>`);
    const usage = pairs.map((pair, index) => (inputs[index]?.required ? pair : `[${pair}]`));
    return row([name, ...usage].join(" "), description);
  });
  const resources = agent.resources
    .map(({ actionId, description }) =>
      row(actionId + (actionId === agent.target ? " (target)" : ""), description),
    )
    .sort();
  const components = Object.entries(agent.components)
    .map(([name, index]) => {
      const { version = "", description } = plan.components[index] ?? {};
      return row(`${name} ${version}`.trim(), description);
    })
    .sort();
  return Object.entries({ Entries: entries, Resources: resources, Components: components })
    .flatMap(([heading, rows]) => (rows.length > 0 ? [`${heading}:`, ...rows] : []))
    .join("\n");
}

function row(term: string, description = ""): string {
  const [summary] = description.trim().split("\n", 1);
  return `  ${term}${summary ? ` - ${summary}` : ""}`;
}
