// What each action needs from its host.

import { hasArguments } from "../../actions/exec/fields.ts";
import { CONVERTERS, LOADER_TYPES } from "../../actions/loader/loader-types.ts";
import { dialectOf } from "../../actions/search/vector-providers.ts";
import { kindOf } from "../../actions/sql/address.ts";
import { keyVariableFor } from "../../actions/transcribe/service.ts";
import { urlOfGoDsn } from "../../databases/mysql/go-dsn.ts";
import { toText } from "../../language/values/text.ts";
import type { Json, JsonMap } from "../../language/values/values.ts";
import { keyVariableOf } from "../../models/backends.ts";
import type { Source, WorkflowPlan } from "../../plan/plan.ts";
import { blockOf, embeddingKeysOf, embeddingModelOf, literal, modelOf, type Use } from "../uses.ts";
import { connectionNeed, type Need } from "./need.ts";
import { commandNeeds, programNeed, SHELL, unreadCommand, wrappedNeeds } from "./programs.ts";

export const PYTHON: Need = {
  kind: "python",
  name: "python3",
  text: "Python: uv, or python3",
  trial: { type: "python" },
};

const SERVERS = { postgres: "PostgreSQL", mysql: "MySQL", redis: "Redis", sqlite: "SQLite" };

/** `embedded` are the models that the executable holds. `installs` is true where a setup may bring programs. */
export function needsOfAction(use: Use, embedded: readonly string[], installs: boolean): Need[] {
  const { key, config, agent } = use;
  const place = placeOf(use.source);
  switch (key) {
    case "exec": {
      const where = { path: blockOf(config.env).PATH, workingDir: config.workingDir };
      if (hasArguments(config))
        return [
          programNeed(config.command ?? "", place, where),
          ...(installs ? [] : wrappedNeeds(config.command ?? "", config.args, place, where)),
        ];
      return [
        SHELL,
        ...(installs || where.path ? [unreadCommand(place)] : commandNeeds(config.command, place, where)),
      ];
    }
    case "git":
      return [programNeed("git", place)];
    case "transcribe":
      return transcribeNeeds(config, place);
    case "python":
      return [PYTHON];
    case "browser":
      return [browserNeed(config.engine)];
    case "loader":
      return loaderNeeds(config, place);
    case "sql":
      return [sqlNeed(config, place, agent)];
    case "vectorStore":
      return [...vectorStoreNeeds(config, place, agent), ...modelNeeds(use, embedded)];
    case "httpClient":
      return httpNeeds(config, place);
    case "searchWeb":
      return searchNeeds(config, place);
    case "email":
      return emailNeeds(config, place);
    default:
      return [
        ...(key === "component" && config.name === "email" ? attachmentNeeds(blockOf(config.with)) : []),
        ...(key === "component" && config.name === "embedding"
          ? collectionNeeds(blockOf(config.with), place, agent)
          : []),
        ...mcpNeeds(config, place),
        ...modelNeeds(use, embedded),
      ];
  }
}

export function placeOf({ file, line }: Source): string {
  return `${file}:${line}`;
}

export function browserNeed(engine?: Json): Need {
  const name = literal(engine)?.toLowerCase() || "chromium";
  const text = `a browser: ${name === "chromium" ? "Chromium" : `Playwright's ${name}`}`;
  return { kind: "browser", name, text, trial: { type: "browser", engine } };
}

export function sqlNeed(
  { connectionName, connection }: JsonMap,
  place: string,
  { settings }: WorkflowPlan,
): Need {
  const written = toText(connection ?? "");
  if (!connectionName && /[:={]/.test(written)) {
    const kind = kindOf(written);
    const text = `the ${kind ? `${SERVERS[kind]} ` : ""}database of ${place}`;
    return {
      kind: "connection",
      name: "",
      text,
      trial: { type: "sql", connection },
      isUnlisted: kind === "sqlite",
    };
  }
  const own = settings.sqlConnections ?? {};
  const [only, second] = Object.keys(own);
  const wanted = connectionName || connection;
  const name = wanted ? literal(wanted) : (second === undefined && only) || "default";
  return {
    ...connectionNeed("sql", name, place, { type: "sql", connectionName: wanted }),
    isUnlisted: kindOf(own[name ?? ""]?.connection ?? "") === "sqlite",
  };
}

/** Where either of two programs will do, the one that every system can have is listed. */
function loaderNeeds({ type }: JsonMap, place: string): Need[] {
  const known = LOADER_TYPES.find((each) => each === literal(type)?.toLowerCase());
  const program = known && CONVERTERS[known]?.[0];
  return program ? [programNeed(program, place)] : [];
}

/** A server at an address of the project's own may take no key. */
function transcribeNeeds({ backend, baseURL, apiKey }: JsonMap, place: string): Need[] {
  const wanted = { backend: literal(backend), baseURL: literal(baseURL) };
  if (apiKey || wanted.backend === undefined || wanted.baseURL === undefined) return [];
  const variable = keyVariableFor(wanted);
  if (!variable) return [];
  const need = variableNeed(variable, Boolean(baseURL), variable);
  return [{ ...need, kind: "key", text: `the key ${variable}, for the transcription at ${place}` }];
}

function vectorStoreNeeds({ provider, url }: JsonMap, place: string, agent: WorkflowPlan): Need[] {
  const dialect = dialectOf(literal(provider));
  if (dialect === "sqlite" || !url) return [];
  const connection = dialect === "postgres" ? toText(url) : urlOfGoDsn(toText(url), true);
  const need = sqlNeed({ connection }, place, agent);
  // A variable or a named connection may hold an address in the form of Go's driver, which only the action reads.
  const canBeTried = dialect === "postgres" || kindOf(connection) !== undefined;
  return [canBeTried ? need : { ...need, trial: { type: "unreadCommand" } }];
}

function collectionNeeds({ connection }: JsonMap, place: string, agent: WorkflowPlan): Need[] {
  return connection ? [sqlNeed({ connection }, place, agent)] : [];
}

function httpNeeds({ connectionName, accountName, auth, tls }: JsonMap, place: string): Need[] {
  const needs: Need[] = [];
  const trial = { type: "http", connectionName, accountName: auth ? undefined : accountName } as const;
  if (connectionName) needs.push(connectionNeed("http", literal(connectionName), place, trial));
  else if (trial.accountName) {
    const name = literal(accountName);
    const text = `the account ${name ? `"${name}"` : `that ${place} names`}, under identity.accounts`;
    needs.push({ kind: "connection", name: name ?? "", text, trial });
  }
  const { caFile, certFile, keyFile } = blockOf(tls);
  if (caFile || certFile || keyFile) {
    const text = `the certificate files of ${place}`;
    needs.push({ kind: "file", name: "tls", text, trial: { type: "clientTls", caFile, certFile, keyFile } });
  }
  return needs;
}

function searchNeeds({ provider, connectionName, apiKey }: JsonMap, place: string): Need[] {
  const name = literal(provider)?.toLowerCase();
  const trial = { type: "search", provider, connectionName, apiKey } as const;
  const needs: Need[] = name === "bing" ? [variableNeed("KDEPS_BING_URL", false)] : [];
  if (connectionName && !apiKey)
    return [...needs, connectionNeed("search", literal(connectionName), place, trial)];
  if (name === "" || name === "ddg") return [];
  const text = `a key for the search at ${place}`;
  return [...needs, { kind: "key", name: name ?? "", text, trial, isUnlisted: Boolean(apiKey) }];
}

function emailNeeds(config: JsonMap, place: string): Need[] {
  const { imapConnection: connectionName, smtpConnection } = config;
  const action = literal(config.action || "send")
    ?.trim()
    .toLowerCase();
  // Where a `{{ }}` chooses the action, each connection that is named may be used.
  const sends = action === undefined ? Boolean(smtpConnection) : action === "send";
  const reads = action === undefined ? Boolean(connectionName) : action !== "send";
  return [
    ...(sends ? [...sendingNeeds(config, place), ...attachmentNeeds(config)] : []),
    ...(reads
      ? [connectionNeed("imap", literal(connectionName), place, { type: "imap", connectionName })]
      : []),
  ];
}

function sendingNeeds({ smtpConnection: connectionName, from }: JsonMap, place: string): Need[] {
  const server = connectionNeed("smtp", literal(connectionName), place, { type: "smtp", connectionName });
  const text = "a sender for mail: identity.email in config.yaml";
  return from
    ? [server]
    : [server, { kind: "connection", name: "identity.email", text, trial: { type: "sender" } }];
}

/** Only those whose paths are written out. */
function attachmentNeeds({ attachments }: JsonMap): Need[] {
  return [attachments].flat().flatMap((entry): Need[] => {
    const path = typeof entry === "string" ? literal(entry) : undefined;
    if (!path || /^\w+\(|\n/.test(path)) return [];
    return [
      {
        kind: "file",
        name: path,
        text: `the attachment ${path}`,
        trial: { type: "attachment", path },
        isUnlisted: true,
      },
    ];
  });
}

function mcpNeeds({ tools, mcp }: JsonMap, place: string): Need[] {
  const declared = (Array.isArray(tools) ? tools : []).map((tool) => blockOf(tool).mcp);
  return [...declared, ...[mcp].flat()].flatMap((written): Need[] => {
    const { server, env, url, headers, transport, tools: allowed } = blockOf(written);
    if (server && transport !== "http") return [programNeed(server, place, { path: blockOf(env).PATH })];
    if (!url) return [];
    // Only the host is shown, since the rest of a URL may hold a key.
    const name = URL.parse(literal(url) ?? "")?.host ?? "";
    const text = name ? `the MCP server at ${name}` : `the MCP server that ${place} names`;
    return [{ kind: "service", name, text, trial: { type: "mcp", url, headers, tools: allowed } }];
  });
}

export function runsInProcess(
  { model = "", backend }: { model?: string; backend?: string } = {},
  embedded: readonly string[],
): boolean {
  return backend === "local" || (backend === "ollama" && embedded.includes(model));
}

function modelNeeds(use: Use, embedded: readonly string[]): Need[] {
  const embedding = embeddingModelOf(use);
  const chosen = embedding ?? modelOf(use);
  if (!chosen) return [];
  // The component has inputs and variables of its own for a service, which `needsOfCatalog` deals with.
  if (embedding && use.key === "component" && !runsInProcess(embedding, embedded)) return [];
  const { model: name = "", backend = "", isElsewhere } = chosen;
  const {
    model,
    backend: named,
    baseUrl,
    apiKey,
  } = use.key === "chat" ? use.config : blockOf(use.config.with);
  const trial: Need["trial"] = embedding
    ? { type: "embeddingModel", ...embeddingKeysOf(use) }
    : { type: "chat", model, backend: named, baseUrl, apiKey };
  const need = (kind: Need["kind"], text: string, more?: Partial<Need>): Need[] => [
    { kind, name, text, trial, ...more },
  ];
  const place = placeOf(use.source);
  if (isElsewhere) return need("service", `the model server that ${place} names`);
  if (embedded.includes(name)) return need("model", `the model ${name}`, { isUnlisted: true });
  if (backend === "") return need("service", `a model for ${place}, with its server or its key`);
  if (backend === "local")
    return need("model", `the model file ${name}, and the npm registry on first use (or --include-models)`);
  const withModel = name ? `, with the model ${name}` : "";
  if (backend === "ollama") return need("ollama", `a model server: Ollama${withModel}`);
  const variable = keyVariableOf(backend);
  if (!variable) return need("model server", `a model server: llama.cpp${withModel}`);
  const text = `${apiKey ? "a key" : `the key ${variable}`}, for ${name ? `the model ${name}` : backend}`;
  return need("key", text, { name: variable, isUnlisted: Boolean(apiKey) });
}

export function variableNeed(name: string, isOptional: boolean, unless?: string): Need {
  const text = `the variable ${name}`;
  return {
    kind: "variable",
    name,
    text,
    trial: { type: "variable", isOptional, unless },
    isUnlisted: isOptional,
  };
}
