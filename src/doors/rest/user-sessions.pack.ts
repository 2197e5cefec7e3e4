// Ties a session to the subject of a JWT, so that a cookie which is copied, or left in a shared browser, opens nothing.
import { hash, randomUUID } from "node:crypto";
import type { User } from "../../language/scope.ts";
import type { SessionClient } from "../../store/state.ts";

const OF_A_USER = "user.";

/**
 * The id of a user's session starts with a hash of the subject, and a cookie with another user's hash is ignored.
 * `getsCookie` is false when the reply could not name a new session.
 */
export function ownSession(
  { sessionId }: SessionClient,
  user: User | undefined,
  getsCookie: boolean,
): SessionClient {
  if (!user) return { sessionId: sessionId?.startsWith(OF_A_USER) ? undefined : sessionId };
  const prefix = `${OF_A_USER}${hash("sha256", user.sub)}.`;
  if (sessionId?.startsWith(prefix)) return { sessionId };
  return { sessionId: getsCookie ? prefix + randomUUID() : undefined };
}
