// "Did you mean" hints for misspelt names.
import { pack } from "../platform/bundle/packs.ts";

const editDistance = pack("language/edit-distance");

/** The candidate that `word` is most likely a misspelling of, if any is near enough. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  const typed = word.toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.min(3, Math.max(1, Math.floor(typed.length / 3))) + 1;
  for (const candidate of candidates) {
    if (candidate === word || Math.abs(candidate.length - word.length) >= bestDistance) continue;
    const known = candidate.toLowerCase();
    const distance = isSwap(typed, known) ? 1 : editDistance().distance(typed, known);
    if (distance < bestDistance && distance < typed.length) {
      best = candidate;
      bestDistance = distance;
    }
  }
  return best;
}

/** A hint that names the closest candidate. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  const guess = closest(word, candidates);
  return guess === undefined ? undefined : `Did you mean "${guess}"?`;
}

// Two swapped neighbours are one slip, but two edits.
function isSwap(typed: string, known: string): boolean {
  let at = 0;
  while (at < typed.length && typed[at] === known[at]) at++;
  return (
    at + 1 < typed.length && typed.slice(0, at) + typed[at + 1] + typed[at] + typed.slice(at + 2) === known
  );
}
