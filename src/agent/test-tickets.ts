// Ties a test's request to its mocks. Under `--self-test` the server has other clients too, whose runs must stay
// real, so the request carries a random ticket that only this process knows, and that works once.
import type { Interceptor, RunStart } from "../engine/run.ts";

const HEADER = "x-kdeps-test";

export class TestTickets {
  /** A ticket stays if its request never starts a run, so that one which starts late is still mocked. */
  readonly #issued = new Map<string, Interceptor>();

  /** Gives the headers that the request must carry. */
  issue(intercept: Interceptor): Record<string, string> {
    const ticket = crypto.randomUUID();
    this.#issued.set(ticket, intercept);
    return { [HEADER]: ticket };
  }

  /** The same start, with its mocks if its request has a ticket. The workflow does not see the header. */
  redeem(start: RunStart): RunStart {
    const { request } = start;
    if (this.#issued.size === 0 || !request) return start;
    const ticket = request.headers.get(HEADER) ?? "";
    const intercept = this.#issued.get(ticket);
    if (!intercept) return start;
    this.#issued.delete(ticket);
    const headers = new Map([...request.headers].filter(([name]) => name !== HEADER));
    return { ...start, intercept, request: { ...request, headers } };
  }
}
