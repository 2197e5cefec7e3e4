// Reads and checks a workflow's `settings`.
import { toBoolean } from "../../language/values/convert.ts";
import type { LateSetting, Settings } from "../../plan/plan.ts";
import { checkBot } from "../check/check-bot.ts";
import { checkJwt } from "../check/check-jwt.ts";
import { checkLetsEncrypt } from "../check/check-lets-encrypt.ts";
import { quote, type Reporter } from "../reporter.ts";
import { HTTP_METHODS, Settings as SettingsSchema } from "../schema/settings.ts";
import {
  entryAt,
  isNull,
  itemsOf,
  type MapNode,
  mapNode,
  type Node,
  nodeAt,
  scalarAt,
  textAt,
} from "../source/node.ts";
import { withEntry } from "./dialects.ts";
import { readSources } from "./read-sources.ts";
import { Reader } from "./reader.ts";

const SERVERS = ["apiServer", "webServer"] as const;

export function readSettings(
  written: Node | undefined,
  report: Reporter,
  hasEntryRoutes: boolean,
): { settings: Settings; lateSettings: LateSetting[] } {
  const lateSettings: LateSetting[] = [];
  const reader = new Reader(report, lateSettings);
  const flat = written && reader.flatten(SettingsSchema, written, "settings");
  if (!flat) return { settings: hasEntryRoutes ? { apiServer: { routes: [] } } : {}, lateSettings };

  const node = withoutUnusedBlocks(
    SERVERS.reduce(
      (all, server) => placeServer(all, server, report),
      readSources(hasEntryRoutes ? withApiServer(flat) : flat, report),
    ),
  );
  const settings = reader.block(SettingsSchema, node, "settings") as Settings;
  if (settings.apiServer && !settings.apiServer.routes) {
    settings.apiServer.routes = [];
    const hint = "List the paths that run the target, or give an entry a route.";
    if (!hasEntryRoutes)
      report.error(entryAt(node, "apiServer")?.key, 'apiServer needs the key "routes"', hint);
  }
  for (const route of settings.apiServer?.routes ?? []) {
    if (route && !route.methods?.length) route.methods = [...HTTP_METHODS];
  }
  for (const server of SERVERS)
    checkRoutes(nodeAt(node, server, "routes"), server === "apiServer" && hasEntryRoutes, report);
  checkJwt(nodeAt(node, "apiServer", "auth"), report);
  checkBot(nodeAt(node, "input"), { settings, lateSettings }, report);
  checkLetsEncrypt(node, report);
  const sessionType = textAt(node, "session", "type") ?? "";
  if (/^(?:redis|postgres)$/i.test(sessionType) && !nodeAt(node, "session", "connection")) {
    report.warn(
      nodeAt(node, "session", "type"),
      `A ${sessionType} session needs session.connection or KDEPS_STATE_URL`,
    );
  }
  if (nodeAt(node, "session", "connection") && /^(?:|sqlite|memory)$/i.test(sessionType)) {
    report.warn(
      nodeAt(node, "session", "connection"),
      "session.connection has no effect, since sessions are kept on this machine",
      "Set session.type to redis or postgres.",
    );
  }
  const lock = nodeAt(node, "agentSettings", "lockFile");
  if (textAt(lock) && !textAt(node, "agentSettings", "pyprojectFile")) {
    report.warn(
      lock,
      "lockFile has no effect without pyprojectFile",
      "Name the pyproject.toml that it pins, or use requirementsFile.",
    );
  }
  return { settings, lateSettings };
}

/** An entry's route turns the API server on. */
function withApiServer(settings: MapNode): MapNode {
  const block = nodeAt(settings, "apiServer");
  return block && !isNull(block)
    ? settings
    : withEntry(settings, ["apiServer"], {
        key: { ...settings, kind: "scalar", value: "apiServer", text: "apiServer" },
        value: mapNode(settings),
      });
}

/** Applies `<server>Mode`, and gives the server the address that `settings` names. */
function placeServer(settings: MapNode, server: (typeof SERVERS)[number], report: Reporter): MapNode {
  const mode = scalarAt(settings, `${server}Mode`);
  const isOn = mode && toBoolean(mode.value);
  const block = nodeAt(settings, server);
  if (mode && isOn === undefined) {
    const hint = "To choose by the environment, use a Jinja {% if %} around the block.";
    report.error(mode, `${server}Mode must be true or false, but it is ${quote(mode.text)}`, hint);
  }
  if (isOn && (!block || isNull(block))) {
    report.error(
      mode,
      `${server}Mode is true, but there is no settings.${server}`,
      "Add that block, with its routes.",
    );
  }
  let node = withEntry(settings, [`${server}Mode`], undefined);
  if (isOn === false || !block || isNull(block)) return withEntry(node, [server], undefined);
  for (const key of ["hostIp", "portNum"]) {
    const shared = entryAt(node, key);
    if (shared && !entryAt(block, key)) node = withEntry(node, [server, key], shared);
  }
  return node;
}

function withoutUnusedBlocks(settings: MapNode): MapNode {
  const unused = ["hostIp", "portNum"];
  if (toBoolean(scalarAt(settings, "webApp", "enabled")?.value ?? null) === false) unused.push("webApp");
  // A template may give no file, and then `letsEncrypt` applies.
  const certFile = textAt(settings, "certFile");
  if (certFile && !certFile.includes("{{")) unused.push("letsEncrypt");
  return unused.reduce((node, key) => withEntry(node, [key], undefined), settings);
}

function checkRoutes(routes: Node | undefined, mayBeEmpty: boolean, report: Reporter): void {
  if (!mayBeEmpty && routes?.kind === "list" && routes.items.length === 0)
    report.error(routes, "A server needs at least one route");
  for (const route of itemsOf(routes)) {
    const path = scalarAt(route, "path");
    if (path && !/^(?:\/|\{\{|$)/.test(path.text)) {
      report.error(path, "A route's path must start with /", `Write ${quote(`/${path.text}`)}.`);
    }
    const type = scalarAt(route, "serverType");
    if (type?.text.toLowerCase() === "app" && !scalarAt(route, "appPort")) {
      report.error(type, 'An app route needs the key "appPort"', "It is the port on which the app listens.");
    }
    for (const key of type?.text.toLowerCase() === "static" ? ["headers", "appPort"] : []) {
      const entry = entryAt(route, key);
      if (entry)
        report.warn(entry.key, `${key} has no effect on a static route`, "It is for serverType: app.");
    }
  }
}
