// Keeps the providers' SDK clients between calls, one for each address.

import { IdleTable } from "../../platform/sharing/idle-table.ts";
import type { ModelHost } from "../context.ts";

/** Runs `work` with the provider's client for one address. A run may compute that address, so few clients are kept. */
export function withClient<Client, Result>(
  host: ModelHost,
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
