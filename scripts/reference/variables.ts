// The page of environment variables, from variable-table.ts. It checks that table against the names in the source.
import { BACKENDS, keyVariableOf } from "../../src/models/backends.ts";
import { filesUnder, readSource } from "../build/paths.ts";
import { allActions, fallbackVariables, standardComponents } from "./keys.ts";
import { code, type Group, Page } from "./page.ts";
import { VARIABLE_GROUPS, type VariableEntry } from "./variable-table.ts";

/** The ways in which the source names a variable, each with the start of the name that the code adds. */
const READS: [pattern: RegExp, prefix?: string][] = [
  [/\b(KDEPS_\w*[A-Z\d])\b/g],
  [/\b(?:env|environment)\??(?:\.|\[")([A-Z]\w+)/g],
  [/\b([A-Z]{2}\w*)\b(?=[^{}\n]*\} = (?:\w+\.)?env\b)/g],
  [/\b(?:variable|isOn|setting|baseUrl|kdepsPath|outputLimit)\((?:\w+, )?"([A-Z]\w+)"/g],
  [/[vV]ariables?: \[?"([A-Z]\w+)"/g],
  [/"((?:OTEL_|AWS_|OLLAMA_|PG)[A-Z_]+|[A-Z_]+_(?:API_KEY|PROXY|CERTS|CERT_FILE))"/g],
  [/\bofExporter\("(\w+)"/g, "OTEL_EXPORTER_OTLP_"],
  [/\bspanLimit\(\w+, "(\w+)"/g, "OTEL_"],
];

/** A constant that the bundler fills in, and the marks in a packaged executable. */
const NOT_VARIABLES = ["KDEPS_BUILD", "KDEPS_PACK", "KDEPS_SECTIONS"];

function sourceWithoutComments(): string {
  const files = filesUnder("src").filter((file) => file.endsWith(".ts"));
  return files.map((file) => readSource(file).replace(/^\s*(?:\/\/|\/?\*).*/gm, "")).join("\n");
}

export function variablesPage(written = VARIABLE_GROUPS, source = sourceWithoutComments()): Page {
  const page = new Page(
    "Environment variables",
    "Every environment variable that kdeps and a packaged agent read. Set one in the shell, or in a file that you name with `--env-file`:",
    "```sh\nKDEPS_PORT=8080 KDEPS_LOG_FORMAT=json kdeps run my-agent\n```",
    "A boolean is `true` or `false`. A list has commas between its values. A duration is text such as `30s` or `5m`.",
  );
  const keys = providerKeys();
  const groups = written.flatMap((group) => (group.title === "Models" ? [group, keys, timeouts()] : group));
  for (const { title, intro, entries } of groups) {
    page.add(`## ${title}`, intro);
    page.addTable(
      ["Variable", "Type", "Default", "Meaning"],
      entries.map(([name, type, fallback, meaning]) => [code(name), type, fallback, meaning]),
    );
  }
  const entries = groups.flatMap((group) => group.entries);
  const inCode = [
    ...READS.flatMap(([pattern, prefix = ""]) =>
      [...source.matchAll(pattern)].map(([, name]) => prefix + name),
    ),
    ...entries.flatMap(([name, , , , builtBy]) => (builtBy?.test(source) ? name : [])),
    ...keys.entries.map(([name]) => name),
    ...standardComponents().flatMap((component) => [...fallbackVariables(component).values()]),
  ];
  page.compare(
    entries.map(([name]) => name),
    inCode.filter((name) => !NOT_VARIABLES.includes(name)),
    "scripts/reference/variable-table.ts",
  );
  return page;
}

function providerKeys(): Group<VariableEntry> {
  return {
    title: "Providers' keys",
    intro: "An action's own `apiKey` overrides the variable. See [Providers](providers.md).",
    entries: Object.keys(BACKENDS).flatMap((backend): VariableEntry[] => {
      const name = keyVariableOf(backend);
      return name ? [[name, "string", "", `The API key for the ${code(backend)} backend.`]] : [];
    }),
  };
}

function timeouts(): Group<VariableEntry> {
  return {
    title: "Timeouts",
    intro: "An action's own `timeout` overrides the variable.",
    entries: allActions().flatMap(({ key, timeout }): VariableEntry[] =>
      timeout?.variable
        ? [
            [
              timeout.variable,
              "duration",
              code(`${timeout.defaultMs / 1000}s`),
              `How long each ${code(key)} action may take.`,
            ],
          ]
        : [],
    ),
  };
}
