// Ties a test's request to its mocks. Under `--self-test` the server has other clients too, whose runs must stay
// real, so the request carries a random ticket that only this process knows, and that works once.
import type { Interceptor, RunStart } from "../engine/run.ts";
import type { User } from "../language/scope.ts";

const HEADER = "x-kdeps-test";

export class TestTickets {
  /** A ticket stays if its request never starts a run, so that one which starts late is still mocked. */
  readonly #issued = new Map<string, Interceptor>();
  readonly #passes = new Map<string, { user: User | undefined }>();

  /** A test cannot sign a JWT, so it gets a token that works once: as that user's, or else as the operator's. */
  issuePass(user: User | undefined): string {
    const pass = crypto.randomUUID();
    this.#passes.set(pass, { user });
    return pass;
  }

  redeemPass(token: string): { user: User | undefined } | undefined {
    const holder = this.#passes.get(token);
    this.#passes.delete(token);
    return holder;
  }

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
