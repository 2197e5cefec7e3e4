// Which background runs the holder of a JWT may see and answer. The operator has no `User`, and may do everything.
import type { User } from "../../language/scope.ts";
import { getKey, isArray, isMap, type Value } from "../../language/values/values.ts";
import type { JwtSettings } from "../../plan/plan.ts";
import type { RunFilter, RunStore, RunSummary } from "../../store/runs/run-store.ts";

export interface Viewer {
  subject: string;
  isApprover: boolean;
}

type Page = Awaited<ReturnType<RunStore["list"]>>;

/** An approver's list has two parts, and its cursor starts with the mark of the part that goes on. */
const TO_JUDGE = "j.";
const OWN = "o.";
/** Bounds the work of one request when many runs wait for something other than an approval. */
const MOST_EXAMINED = 1000;

export function viewerOf(user: User, approvers: JwtSettings["approvers"]): Viewer {
  const { claim, value } = approvers ?? {};
  const isApprover = !!claim && !!value && valuesOf(user, claim.trim()).includes(value.trim());
  return { subject: user.sub, isApprover };
}

function valuesOf(user: User, claim: string): string[] {
  // A claim's own name may hold dots, as `https://example.com/roles` does.
  const found =
    getKey(user, claim) ??
    claim.split(".").reduce<Value | undefined>((at, key) => (isMap(at) ? getKey(at, key) : undefined), user);
  // Only OAuth's scopes are a list in one text. The role "former approver" is not the role "approver".
  if (typeof found === "string" && /^(?:scope|scp)$/.test(claim)) return found.split(" ");
  return (isArray(found) ? found : [found]).flatMap((each) =>
    each === undefined || typeof each === "object" ? [] : String(each),
  );
}

/** Undefined if the run is to stay hidden, exactly as one that does not exist. */
export async function relationTo(
  store: RunStore,
  runId: string,
  { subject, isApprover }: Viewer,
): Promise<"owner" | "approver" | undefined> {
  if ((await store.summary(runId))?.owner === subject) return "owner";
  return isApprover && (await store.find(runId))?.approvals.length ? "approver" : undefined;
}

/** The viewer's own runs. For an approver, other people's runs that wait for an answer come first. */
export async function listFor(store: RunStore, filter: RunFilter, viewer: Viewer): Promise<Page> {
  const own = { ...filter, owner: viewer.subject };
  if (!viewer.isApprover || (filter.status ?? "waiting") !== "waiting") return store.list(own);
  const { cursor: marked = TO_JUDGE, limit } = filter;
  const [mark, cursor] = [marked.slice(0, OWN.length), marked.slice(OWN.length) || undefined];
  if (mark !== TO_JUDGE && mark !== OWN) throw new RangeError("The cursor is not of an approver's list");

  const first: Page = mark === OWN ? { runs: [] } : await listToJudge(store, { ...filter, cursor }, viewer);
  if (first.next !== undefined) return { runs: first.runs, next: TO_JUDGE + first.next };
  if (first.runs.length === limit) {
    const hasOwn = (await store.list({ ...own, cursor: undefined, limit: 1 })).runs.length > 0;
    return { runs: first.runs, next: hasOwn ? OWN : undefined };
  }
  const { runs, next } = await store.list({
    ...own,
    cursor: mark === OWN ? cursor : undefined,
    limit: limit - first.runs.length,
  });
  return { runs: [...first.runs, ...runs], next: next && OWN + next };
}

async function listToJudge(store: RunStore, filter: RunFilter, { subject }: Viewer): Promise<Page> {
  const runs: RunSummary[] = [];
  let { cursor } = filter;
  let examined = 0;
  do {
    const page = await store.list({
      ...filter,
      status: "waiting",
      cursor,
      limit: filter.limit - runs.length,
    });
    for (const run of page.runs.filter(({ owner }) => owner !== subject))
      if ((await store.find(run.id))?.approvals.some(({ status }) => status === "pending")) runs.push(run);
    examined += page.runs.length;
    cursor = page.next;
  } while (cursor !== undefined && runs.length < filter.limit && examined < MOST_EXAMINED);
  return { runs, next: cursor };
}
