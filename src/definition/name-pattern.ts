/** Whether a pipeline's name fits a pattern such as `scada-*`, in which `*` stands for any text. A plain name fits only itself. */
export function matchesName(pattern: string, name: string): boolean {
  const [first = '', ...middle] = pattern.split('*');
  const last = middle.pop();
  if (last === undefined) return name === pattern;
  let at = first.length;
  for (const piece of middle) {
    at = name.indexOf(piece, at);
    if (at < 0) return false;
    at += piece.length;
  }
  return name.startsWith(first) && name.slice(at).endsWith(last) && at <= name.length;
}

/** Whether some name could fit both. */
export function mayOverlap(a: string, b: string): boolean {
  if (!a.includes('*') || !b.includes('*')) return matchesName(a, b) || matchesName(b, a);
  const [[startA, endA], [startB, endB]] = [endsOf(a), endsOf(b)];
  return (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA));
}

function endsOf(pattern: string): [string, string] {
  return [pattern.slice(0, pattern.indexOf('*')), pattern.slice(pattern.lastIndexOf('*') + 1)];
}
