// The table of the doors that an agent's API server can have.
import { pack } from "../platform/bundle/packs.ts";
import type { DoorSetting } from "./door.ts";
import type { HttpDoor } from "./http/http-door.ts";
import { restDoor } from "./rest/door.ts";

const federation = pack("doors/federation/door");
const openai = pack("doors/openai/door");

/**
 * The doors of an agent's API server, in the order in which they may claim a request. One that the agent does not
 * ask for gives undefined, and is never loaded.
 */
export const API_DOORS: readonly ((setting: DoorSetting) => HttpDoor | undefined)[] = [
  (setting) => (isFederated(setting) ? federation().federationDoor(setting) : undefined),
  (setting) => (hasEntryWith("model", setting) ? openai().openaiDoor(setting) : undefined),
  restDoor,
];

function hasEntryWith(key: "tool" | "model", { supervisor }: DoorSetting): boolean {
  return supervisor.agent.host.plan.entries?.some((entry) => entry[key]) === true;
}

function isFederated({ isFront, supervisor }: DoorSetting): boolean {
  return isFront && supervisor.agent.host.variable("KDEPS_FEDERATION_URN") !== undefined;
}
