// Lends the `sql` action's pools to what keeps its own tables in a user's database.
import { SERVER_NAMES, type Server, type ServerDialect } from "../../databases/transaction.ts";
import type { ActionContext } from "../../engine/action.ts";
import { UserError } from "../../platform/errors.ts";
import { type Address, kindOf } from "./address.ts";
import { sharedConnections } from "./connections.ts";

export async function useServer<T>(
  address: Address,
  dialect: ServerDialect,
  context: ActionContext,
  work: (server: Server) => Promise<T>,
): Promise<T> {
  const { host } = context;
  // The string may hold a password, so the message does not repeat it.
  if (kindOf(address.text) !== dialect) {
    throw new UserError(`The connection must lead to ${SERVER_NAMES[dialect]}`, {
      hint: `Write it as ${dialect}://user:password@host/database, or name one of settings.sqlConnections that is.`,
    });
  }
  return sharedConnections(host).use(address, host, (connection) => {
    const { database } = connection as Extract<typeof connection, { database: unknown }>;
    return work({ database, dialect, withDeadline: (each) => context.withDeadline(each) });
  });
}
