// What signals do to an agent's process.
import { certificatesInUse } from "../doors/http/tls.ts";
import { Cancellation } from "../engine/cancellation.ts";
import type { Logger } from "../platform/log/log.ts";
import { noteStopRequest } from "../platform/processes/exit.ts";
import { isUnderNohup } from "../platform/processes/terminal.ts";
import type { Instance, Shutdown } from "./instance.ts";

/** SIGINT and SIGTERM stop the agent. SIGHUP reloads the certificates of one that `staysUp`, and stops any other. */
export function watchSignals(
  current: () => Instance | undefined,
  { staysUp, log }: { staysUp: boolean; log: Logger },
): Shutdown {
  const stopping = new Cancellation();
  const { promise: stopped, resolve } = Promise.withResolvers<void>();

  function stop(signal: NodeJS.Signals): void {
    noteStopRequest();
    // A second signal means that there is no time to finish.
    if (stopping.reason) for (const supervisor of current()?.supervisors ?? []) void supervisor.stop(0);
    stopping.cancel(`the process received ${signal}`);
    resolve();
  }

  function hangUp(): void {
    // A closing terminal often sends SIGHUP twice. Unlike a second SIGINT, that must not cut the shutdown short.
    if (stopping.reason) return;
    // On Windows it means that the console has closed, and the system ends the process a few seconds later.
    if (process.platform === "win32" || !(staysUp || isUnderNohup())) {
      stop("SIGHUP");
      return;
    }
    log.info("Received SIGHUP, and going on. SIGTERM stops the agent.");
    const host = current()?.front.agent.host;
    for (const certificates of host ? certificatesInUse(host) : []) certificates.reload();
  }

  for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => stop(signal));
  process.on("SIGHUP", hangUp);
  return { stopping, stopped };
}
