// The page of YAML keys, from the schemas that the loader checks projects with.
import { parse } from "yaml";
import { actions } from "../../src/actions/index.ts";
import type { Action } from "../../src/engine/action.ts";
import { actionSchema } from "../../src/manifest/schema/actions.ts";
import type { Schema } from "../../src/manifest/schema/builders.ts";
import { Config } from "../../src/manifest/schema/config.ts";
import { Agency, Component, Workflow } from "../../src/manifest/schema/manifests.ts";
import { Resource } from "../../src/manifest/schema/resource.ts";
import type { ComponentInput } from "../../src/plan/plan.ts";
import { filesUnder, readSource } from "../build/paths.ts";
import { code, defaultCell, Page, prose } from "./page.ts";

const HEADER = ["Key", "Type", "Default", "Meaning"];

/** Each file's schema and topic page, and the keys that get a section of their own, with theirs. */
const FILES: [title: string, schema: object, topic: string, sections: Record<string, string>][] = [
  [
    "workflow.yaml",
    Workflow,
    "workflows.md",
    {
      entries: "entries.md",
      settings: "workflows.md",
      "settings.apiServer": "server.md",
      "settings.apiServer.auth": "auth.md",
      "settings.webServer": "server.md",
      "settings.letsEncrypt": "https.md",
      "settings.session": "state.md",
      "settings.runs": "background.md",
      "settings.input.bot": "bots.md",
      "settings.sqlConnections": "actions/sql.md",
      "settings.agentSettings": "containers.md",
      tests: "cli.md",
    },
  ],
  [
    "Resources",
    Resource,
    "workflows.md",
    { validations: "workflows.md", onError: "workflows.md", apiResponse: "workflows.md" },
  ],
  ["agency.yaml", Agency, "workflows.md", {}],
  ["component.yaml", Component, "components.md", {}],
  [
    "config.yaml",
    Config,
    "state.md",
    { llm: "providers.md", resource_defaults: "state.md", bot_connections: "bots.md" },
  ],
];

/** Keys whose own keys are listed elsewhere on the page. */
const REPEATS = ["validations.properties", "validations.fields", "agents", "tests"];

const ACTION_TOPICS: Record<string, string> = {
  agent: "workflows.md",
  approval: "background.md",
  botReply: "bots.md",
  builtin: "catalog.md",
  component: "components.md",
  httpClient: "actions/http-client.md",
  loader: "documents.md",
  vectorStore: "documents.md",
  wait: "background.md",
};

interface StandardComponent {
  name: string;
  description?: string;
  interface: { inputs: ComponentInput[] };
  resources: { builtin: { fallbacks?: Record<string, string> } }[];
}

export const allActions = (): Action[] => actions.keys.map((key) => actions.get(key) as Action);

export const standardComponents = (): StandardComponent[] =>
  filesUnder("templates/components").map((file) => parse(readSource(file)));

/** The environment variable that supplies each input of a standard component, by the input's name. */
export function fallbackVariables({ resources }: StandardComponent): Map<string, string> {
  const fallbacks = Object.entries(resources[0]?.builtin.fallbacks ?? {});
  return new Map(
    fallbacks.map(([input, template]) => [input, /env\('(\w+)'\)/.exec(template)?.[1] ?? template]),
  );
}

export function keysPage(): Page {
  const page = new Page(
    "Keys",
    "Every key of a project's YAML files and of `config.yaml`. Editors show the same descriptions, from `kdeps schema`.",
    [
      "- `a.b` is the key `b` inside `a`. `a[].b` is a key of each element of the list `a`, and `a.<name>.b` a key under a name that you choose.",
      "- Where the type is a list, a single value counts as a list of one.",
      "- A duration is text such as `500ms`, `30s`, `2h` or `7d`, or a number of seconds.",
      "- An action's keys also take [templates](expressions.md), whatever their type.",
      "- An empty default means that the key is optional and has no value until you set it.",
    ].join("\n"),
    `Sections: ${[...FILES.map(([title]) => title), "Actions", "Standard components"].map(linkTo).join(", ")}.`,
  );
  for (const [title, schema, topic, sections] of FILES) {
    addBlock(page, `## ${title}`, schema as Schema, topic, { sections, path: "" });
    for (const [path, subtopic] of Object.entries(sections)) {
      const part = path
        .split(".")
        .reduce((parent, key) => parent.properties?.[key] as Schema, schema as Schema);
      addBlock(page, `### ${path}`, part, subtopic, { sections, path });
    }
  }
  page.add(
    "## Actions",
    "A resource has at most one of these keys. Each can also be a step in `before` or `after`.",
  );
  for (const action of allActions()) addAction(page, action);
  page.add(
    "## Standard components",
    "Pass these inputs under `with` in a `component` action. [The catalog](catalog.md) shows how to install and call each.",
  );
  for (const component of standardComponents()) addComponent(page, component);
  return page;
}

const linkTo = (title: string): string =>
  `[${title}](#${title.toLowerCase().replaceAll(".", "").replaceAll(" ", "-")})`;

interface Place {
  /** The dotted keys that lead here from the top of the file. */
  path: string;
  sections: Record<string, string>;
}

function addBlock(page: Page, heading: string, schema: Schema, topic: string, place: Place): void {
  if (!schema.description) page.problems.push(`${heading} has no description`);
  page.add(heading, `${prose(schema.description ?? "")} See [${topic}](${topic}).`);
  page.addTable(HEADER, rowsOf(elementOf(schema).block, "", place));
}

/** The block whose keys lie below a schema, and how a key's path passes through its list or map. */
function elementOf(schema: Schema): { block: Schema; step: string } {
  if (schema.items) return { block: schema.items, step: "[]" };
  return schema.additionalProperties
    ? { block: schema.additionalProperties, step: ".<name>" }
    : { block: schema, step: "" };
}

function rowsOf({ properties = {}, required, moves = {} }: Schema, prefix: string, place: Place): string[][] {
  return Object.entries(properties).flatMap(([key, schema]) => {
    const path = place.path ? `${place.path}.${key}` : key;
    const { meaning, fallback } = splitDefault(schema.description);
    const hasSection = Object.hasOwn(place.sections, path);
    const others = Object.keys(moves).filter((spelling) => moves[spelling] === key);
    const notes = [
      ...(others.length > 0 ? [`Also written ${others.map(code).join(" or ")}.`] : []),
      ...(hasSection || path === "tests" ? [`See ${linkTo(path)}.`] : []),
    ];
    const row = [
      code(prefix + key),
      typeOf(schema),
      required?.includes(key) ? "required" : fallback,
      meaning && [meaning, ...notes].join(" "),
    ];
    if (hasSection || REPEATS.includes(path)) return [row];
    const { block, step } = elementOf(schema);
    return [row, ...rowsOf(block, `${prefix}${key}${step}.`, { ...place, path })];
  });
}

/** A description states its key's default in a last sentence, "The default is …", so that editors show it too. */
function splitDefault(description = ""): { meaning: string; fallback: string } {
  const [, meaning = description, fallback = ""] = /^(.*?) ?The default is (.*)\.$/.exec(description) ?? [];
  return { meaning: prose(meaning), fallback: defaultCell(fallback) };
}

function typeOf(schema: Schema): string {
  const { type, format, evaluates, minimum, maximum, items } = schema;
  if (schema.enum) return schema.enum.map(code).join(", ");
  if (format === "duration") return "duration";
  if (evaluates === "condition" || evaluates === "statement") return "expression";
  if (items) return items.type ? `list of ${typeOf(items)}` : "list";
  if (type === "object") return schema.shorthand ? "map or string" : "map";
  if (maximum !== undefined) return `${type}, ${minimum} to ${maximum}`;
  return type ?? (schema.isReadApart ? "list" : "any");
}

function addAction(page: Page, action: Action): void {
  const schema = actionSchema(action);
  const timeout = schema.properties?.timeout;
  if (timeout && action.timeout) {
    const { defaultMs, variable } = action.timeout;
    timeout.description += ` The default is ${variable ? `${variable}, or else ` : ""}${defaultMs / 1000}s.`;
  }
  const ownPage = `actions/${action.key}.md`;
  const hasOwnPage = filesUnder("docs/reference/actions").includes(`docs/reference/${ownPage}`);
  const topic = ACTION_TOPICS[action.key] ?? (hasOwnPage ? ownPage : "actions/native.md");
  addBlock(page, `### ${action.key}`, schema, topic, { sections: {}, path: action.key });
}

function addComponent(page: Page, component: StandardComponent): void {
  if (!component.description) page.problems.push(`the component ${component.name} has no description`);
  const variables = fallbackVariables(component);
  page.add(`### The ${component.name} component`, component.description ?? "");
  page.addTable(
    ["Input", ...HEADER.slice(1)],
    component.interface.inputs.map((input) => {
      const { meaning, fallback } = splitDefault(input.description);
      const variable = variables.get(input.name);
      const defaults = [
        variable && code(variable),
        input.default === undefined ? fallback : code(String(input.default)),
      ];
      return [
        code(input.name),
        input.type,
        input.required ? "required" : defaults.filter(Boolean).join(", or else "),
        meaning && input.hiddenFromModels ? `${meaning} A model cannot set it.` : meaning,
      ];
    }),
  );
}
