// Keeps the providers' SDK clients between calls, one for each address.
import type { AgentHost } from "../../../engine/host.ts";
import { IdleTable } from "../../../platform/sharing/idle-table.ts";

/** Runs `work` with the provider's client for one address. A run may compute that address, so few clients are kept. */
export function withClient<Client, Result>(
  host: AgentHost,
  key: string,
  create: () => Client,
  work: (client: Client) => Promise<Result>,
): Promise<Result> {
  // A client holds no connection of its own, so there is nothing to close.
  const clients = host.shared(
    "model clients",
    () => new IdleTable<unknown>({ close() {}, mostIdle: 32, idleMs: 10 * 60_000 }),
    (table) => table.close(),
  );
  return clients.use(key, create, (client) => work(client as Client));
}
