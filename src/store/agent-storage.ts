// What an agent's setup has chosen for its storage, kept where `/ready` and `/metrics` can look it up.
import type { Plan } from "../plan/plan.ts";
import type { StoreFile } from "./local-state.ts";
import type { RunStore } from "./runs/run-store.ts";

export interface AgentStorage {
  places?: {
    home: {
      /** Gives a promise for as long as the agent's files are being unpacked. */
      ready(plan: Plan): Promise<void> | undefined;
      /** Where a store of that name would be, with nothing made. */
      findState(name: string): string | undefined;
    };
    memoryFile: StoreFile;
    sessionFile: StoreFile;
  };
  /** Absent if the agent has no background runs. */
  runs?: RunStore;
}

interface Host {
  readonly plan: { name: string };
  shared<T>(key: string, create: () => T): T;
}

export function storageOf(host: Host): AgentStorage {
  return host.shared(`storage of ${host.plan.name}`, () => ({}));
}
