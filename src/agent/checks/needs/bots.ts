// Tries a bot's settings. It does not connect, since that would take messages away from an instance that is running.
import { allowedUsersOf, warningOf } from "../../../doors/bots/allowed-users.ts";
import { credentialsOf, REQUIRED_FIELDS } from "../../../doors/bots/credentials.ts";
import { type Attempt, pass, type TrialOf, type Verdict, warn } from "./attempt.ts";

export function tryBot({ platform }: TrialOf<"bot">, { host }: Attempt): Verdict {
  const { secret } = credentialsOf(platform, host);
  for (const field of REQUIRED_FIELDS[platform]) secret(field);
  const warning = warningOf(allowedUsersOf(host.settings.input?.bot ?? {}, platform), platform);
  return warning ? warn(warning) : pass("it is configured; no request was sent");
}
