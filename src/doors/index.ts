// The table of the doors that an agent's API server can have.
import { pack } from "../platform/bundle/packs.ts";
import type { DoorSetting } from "./door.ts";
import type { HttpDoor } from "./http/http-door.ts";
import { readyDoor } from "./ready/door.ts";
import { restDoor } from "./rest/door.ts";

const federation = pack("doors/federation/door");
const mcp = pack("doors/mcp/door");
const metrics = pack("doors/metrics/door");
const openai = pack("doors/openai/door");
const page = pack("doors/page/door");
const runs = pack("doors/runs/door");

/**
 * The doors of an agent's API server, in the order in which they may claim a request. One that the agent does not
 * ask for gives undefined, and is never loaded.
 */
export const API_DOORS: readonly ((setting: DoorSetting) => HttpDoor | undefined)[] = [
  (setting) => (isFederated(setting) ? federation().federationDoor(setting) : undefined),
  (setting) => (hasEntryWith("tool", setting) ? mcp().mcpDoor(setting) : undefined),
  (setting) => (hasEntryWith("model", setting) ? openai().openaiDoor(setting) : undefined),
  (setting) => (asksForPage(setting) ? page().pageDoor(setting) : undefined),
  (setting) => setting.supervisor.background && runs().runsDoor(setting, setting.supervisor.background),
  (setting) => (asksForMetrics(setting) ? metrics().metricsDoor(setting) : undefined),
  readyDoor,
  restDoor,
  // A page that nobody asked for must take over none of the project's routes.
  (setting) => (setting.isDev && !asksForPage(setting) ? page().pageDoor(setting) : undefined),
];

function hasEntryWith(key: "tool" | "model", { supervisor }: DoorSetting): boolean {
  return supervisor.agent.host.plan.entries?.some((entry) => entry[key]) === true;
}

function asksForPage({ supervisor }: DoorSetting): boolean {
  return supervisor.agent.host.settings.apiServer?.ui === true;
}

function asksForMetrics({ supervisor }: DoorSetting): boolean {
  return supervisor.agent.host.settings.apiServer?.metrics === true;
}

function isFederated({ isFront, supervisor }: DoorSetting): boolean {
  return isFront && supervisor.agent.host.variable("KDEPS_FEDERATION_URN") !== undefined;
}
