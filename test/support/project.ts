// Projects for tests, and the loader and engine run within the test's own process.
import { stringify } from "yaml";
import { unpackedDirectories } from "../../src/agent/home/home.ts";
import { prepareAgents } from "../../src/agent/setup/hosts.ts";
import { SharedValues } from "../../src/agent/setup/shared-values.ts";
import { findFiles, load } from "../../src/cli/project.ts";
import { stringifyJson } from "../../src/language/values/json.ts";
import { fromPortable, toPortable } from "../../src/language/values/portable.ts";
import { formatDiagnostics } from "../../src/manifest/diagnostics.ts";
import { createLogger } from "../../src/platform/log/log.ts";
import { Secrets } from "../../src/platform/log/secrets.ts";
import { COMPILE_CACHE, folder } from "./sandbox.ts";

export const yaml = (value) => stringify(value, { lineWidth: 0 });

/** The files of a workflow whose target is its last resource. */
export function workflow(resources, settings = {}, about = {}) {
  const list = [resources].flat().map((resource) => ({ actionId: "main", ...resource }));
  const manifest = { name: "sample", version: "1.0.0", targetActionId: list.at(-1).actionId, ...about };
  return { "workflow.yaml": yaml({ ...manifest, settings, resources: list }) };
}

/** Settings that serve every path. */
export const api = (extra = {}) => ({ apiServer: { routes: [{ path: "/*" }], ...extra } });

export const respond = (response, extra = {}) => ({ apiResponse: { response }, ...extra });

/** `files`, moved into a folder. */
export const under = (prefix, files) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [`${prefix}/${name}`, content]));

/** An `Io` that keeps what is written to it. */
export function quietIo(t, env = {}) {
  const secrets = new Secrets();
  secrets.addVariables(env);
  const io = {
    env: { PATH: process.env.PATH, NODE_COMPILE_CACHE: COMPILE_CACHE, HOME: env.HOME ?? folder(t), ...env },
    secrets,
    color: false,
    written: "",
  };
  io.stdout = io.stderr = (text) => {
    io.written += text;
  };
  io.log = createLogger({ write: io.stderr, secrets });
  return io;
}

/** Loads files; the result also has `text`, its diagnostics as printed, and `errors` and `warnings`, their messages. */
export function loadFiles(t, files, { env, path = "", io = quietIo(t, env), ...options } = {}) {
  const root = typeof files === "string" ? files : folder(t, files);
  const project = load({ ...findFiles(`${root}/${path}`, io), displayRoot: "" }, io, options);
  const messages = (severity) =>
    project.diagnostics.filter((each) => each.severity === severity).map((each) => each.message);
  return {
    ...project,
    root,
    text: formatDiagnostics(project.diagnostics),
    errors: messages("error"),
    warnings: messages("warning"),
  };
}

function requestOf({ method = "POST", path = "/", query = {}, headers = {}, params = {}, ...rest } = {}) {
  const asMap = (fields) => new Map(Object.entries(fields));
  const fields = { query: asMap(query), headers: asMap(headers), pathParams: asMap(params) };
  return {
    id: "request-1",
    ip: "127.0.0.1",
    method,
    path,
    body: undefined,
    bodyIsForm: false,
    uploads: [],
    ...fields,
    ...rest,
  };
}

/** Each action's result takes a trip through JSON, so every test shows that it reads the same afterwards. */
const throughJson = async ({ perform }) => fromPortable(toPortable(await perform()));

/** Starts a project's entry agent. `ask` runs it for a request, and gives the reply's data as JSON would. */
export function agentOf(t, files, { env, onEvent } = {}) {
  const io = quietIo(t, env);
  const shared = new SharedValues();
  t.after(() => shared.close(io.log));
  const { plan, root, text } = loadFiles(t, files, { io });
  if (!plan) throw new Error(text);
  const home = unpackedDirectories(root, io);
  const agent = prepareAgents(plan, { io, home, shared, onEvent }).get(plan.entry);
  const run = async (request, start = {}) => {
    const { reply, error } = await agent.start({
      request: requestOf(request),
      intercept: throughJson,
      ...start,
    }).result;
    if (error) throw error;
    return reply;
  };
  const ask = async (request, input) => JSON.parse(stringifyJson((await run(request, input)).data));
  return { agent, run, ask, io, root };
}

/** Runs resources once, and gives the reply's data. */
export function result(t, resources, request, { settings, files, ...options } = {}) {
  return agentOf(t, { ...workflow(resources, settings), ...files }, options).ask(request);
}
