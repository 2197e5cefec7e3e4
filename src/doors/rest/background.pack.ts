// Answers the route of a background entry: 202 once its run is stored.
import type { BackgroundStart, Supervisor } from "../door.ts";
import { metaOf, successEnvelope } from "../http/envelope.ts";
import { type Exchange, JSON_HEADERS } from "../http/exchange.ts";
import { badRequest, Refusal } from "../http/refusal.ts";
import { RUNS_PATH } from "../runs/paths.ts";
import { LONGEST_KEY } from "../runs/requests.ts";
import { submitRun } from "../runs/submit.ts";
import { deliveryKey } from "./webhooks/delivery-key.ts";

const BAD_KEY = badRequest(`the Idempotency-Key header must have from 1 to ${LONGEST_KEY} characters`);

export async function answerAccepted(
  exchange: Exchange,
  start: BackgroundStart & Required<Pick<BackgroundStart, "request">>,
  supervisor: Supervisor,
  alwaysMeta: boolean,
): Promise<void> {
  const { webhook } = start.entry;
  const key = webhook ? deliveryKey(webhook.type, start.request) : idempotencyKey(exchange);
  if (key instanceof Refusal) return exchange.refuse(key);
  const run = await submitRun(supervisor, start, exchange.id, { key, isDelivery: webhook !== undefined });
  if (run instanceof Refusal) return exchange.refuse(run);
  exchange.send(
    202,
    [...JSON_HEADERS, "Location", `${RUNS_PATH}/${run.runId}`],
    successEnvelope(run, alwaysMeta ? metaOf(exchange) : undefined),
  );
}

function idempotencyKey({ request }: Exchange): string | undefined | Refusal {
  const key = request.headers["idempotency-key"]?.toString();
  // An empty key is most likely a variable that was not set. Taking it would make all such requests one run.
  return key === "" || key === '""' || (key?.length ?? 0) > LONGEST_KEY ? BAD_KEY : key;
}
