// Joins the ranking by words and the ranking by vectors. Their scores cannot be compared, so only the ranks count.

/** The usual constant of reciprocal rank fusion. It keeps one first place from outweighing two good places. */
const DAMPING = 60;
const LEAST_DEPTH = 50;

/** How many hits to take from each ranking. A passage that is just past `limit` in both may be the best of all. */
export function rankingDepth(limit: number): number {
  return Math.max(limit, LEAST_DEPTH);
}

/** Each hit's score becomes the sum of `1 / (60 + rank)` over the rankings that have it. Ranks count from 1. */
export function joinRankings<Ranked extends { id: string; score: number }>(
  rankings: readonly (readonly Ranked[])[],
  limit: number,
): Ranked[] {
  const joined = new Map<string, Ranked>();
  for (const ranking of rankings)
    for (const [at, hit] of ranking.entries())
      joined.set(hit.id, { ...hit, score: (joined.get(hit.id)?.score ?? 0) + 1 / (DAMPING + at + 1) });
  return [...joined.values()].sort((a, b) => b.score - a.score).slice(0, limit);
}
