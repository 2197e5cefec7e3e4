// Answers `/ready`. Anyone may ask, so the reply only names the parts that fail, and the log says why they do.
import { setTimeout } from "node:timers/promises";
import { messageOrCodeOf } from "../../platform/errors.ts";
import { storageOf } from "../../store/agent-storage.ts";
import type { DoorSetting } from "../door.ts";
import { UNCACHED_JSON } from "../http/exchange.ts";
import type { Claim } from "../http/http-door.ts";
import { inTime, sharedCheck } from "../shared-check.ts";
import { isReadyOurs } from "./ownership.ts";
import { type Part, partsOf } from "./parts.ts";
import { READY_PATH } from "./path.ts";

/** A home that only has to be looked over is ready well within this time. */
const UNPACKING_WAIT_MS = 200;

/** Undefined if the project answers the path itself. */
export function readyClaim(setting: DoorSetting): Claim | undefined {
  const { host } = setting.supervisor.agent;
  if (!isReadyOurs(host.settings, host.plan.entries)) return undefined;
  // An agency's agents call each other, so each of its ports gives the same verdict.
  const failingParts = host.shared("readiness", () => sharedCheck(readinessCheck(setting)));
  return {
    route: READY_PATH,
    isProbe: true,
    async answer({ exchange }) {
      const failing = await failingParts();
      if (failing.length === 0) exchange.send(200, UNCACHED_JSON, JSON.stringify({ status: "ready" }));
      else exchange.send(503, UNCACHED_JSON, JSON.stringify({ status: "unavailable", failing }));
    },
  };
}

function readinessCheck({ supervisor, agents, plan }: DoorSetting): () => Promise<string[]> {
  const { host } = supervisor.agent;
  const partsOfAgents = agents.map((agent) => partsOf(agent, agents.length > 1));
  const failed = new Set<string>();

  async function isUnpacking(): Promise<boolean> {
    const unpacking = storageOf(host).places?.home.ready(plan);
    return (
      unpacking !== undefined &&
      (await Promise.race([unpacking, setTimeout(UNPACKING_WAIT_MS, true)])) === true
    );
  }

  async function fails({ name, check }: Part): Promise<boolean> {
    try {
      await inTime(check);
      if (failed.delete(name)) host.log.info(`The ${name} works again`);
      return false;
    } catch (error) {
      if (!failed.has(name)) host.log.warn(`Not ready, because of the ${name}: ${messageOrCodeOf(error)}`);
      failed.add(name);
      return true;
    }
  }

  return async () => {
    // The other checks would open files that are still being replaced.
    if (await isUnpacking()) return ["files, which are being unpacked"];
    const parts = partsOfAgents.flatMap((current) => current());
    const verdicts = await Promise.all(parts.map(fails));
    return parts.filter((_, at) => verdicts[at]).map(({ name }) => name);
  };
}
