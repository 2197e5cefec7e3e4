// `GET /ready`. Every agent has this door, so all of its work is in a pack that the first probe loads.
import { pack } from "../../platform/bundle/packs.ts";
import type { DoorSetting } from "../door.ts";
import type { Claim, HttpDoor } from "../http/http-door.ts";
import { READY_PATH } from "./path.ts";

const probe = pack("doors/ready/probe");

export function readyDoor(setting: DoorSetting): HttpDoor {
  let decided: { claim: Claim | undefined } | undefined;
  return {
    routes: [],
    // This door starts no run, so a missing token lets nobody run the agent through it.
    isAllSigned: true,
    claim({ method, path }) {
      if (path !== READY_PATH || method !== "GET") return undefined;
      decided ??= { claim: probe().readyClaim(setting) };
      return decided.claim;
    },
  };
}
