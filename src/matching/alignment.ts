/** Finds which pieces of a tag stand for which pieces of a name. */
import { abbreviationSimilarity, typingSimilarity } from './tag-similarity.js';
import { withoutPadding, type Piece, type Tag } from './tag.js';

/** Pieces of the name, from `nameAt` up to `nameEnd`, and the pieces of the tag that stand for them. */
export interface Link {
  nameAt: number;
  nameEnd: number;
  tagAt: number;
  tagEnd: number;
  /**
   * `same` may differ in separators. `similar` is a typing error or an abbreviation. `digits` are the same digits, divided
   * into other numbers. With `tail` the name begins inside a word of the tag, and with `head` it ends inside one.
   */
  kind: 'same' | 'similar' | 'digits' | 'tail' | 'head';
  similarity: number;
}

const MAX_JOINED = 5;
const INITIALS = 0.8;
const PART_OF_WORD = 0.6;

/** The links in the name's order. The longest run of pieces is linked first, then the longest among the rest. */
export function align(name: Tag, tag: Tag): Link[] {
  const candidates: Link[] = [];
  for (let nameAt = 0; nameAt < name.length; nameAt++)
    for (let tagAt = 0; tagAt < tag.length; tagAt++) {
      const link = linkAt(name, nameAt, tag, tagAt);
      if (link) candidates.push(link);
    }
  const links: Link[] = [];
  for (let open = candidates; open.length > 0;) {
    const run = bestRun(name, open);
    links.push(...run);
    open = open.filter((link) => !run.some((taken) => overlap(link, taken)));
  }
  return links.sort((a, b) => a.nameAt - b.nameAt);
}

function overlap(a: Link, b: Link): boolean {
  return (a.nameAt < b.nameEnd && b.nameAt < a.nameEnd) || (a.tagAt < b.tagEnd && b.tagAt < a.tagEnd);
}

/** `open` is in the name's order, so each link comes after any that it continues. */
function bestRun(name: Tag, open: Link[]): Link[] {
  const runs: { links: Link[]; weight: number }[] = [];
  for (const link of open) {
    const before = runs.find(({ links }) => links[0]?.nameEnd === link.nameAt && links[0].tagEnd === link.tagAt);
    let weight = before?.weight ?? 0;
    for (let at = link.nameAt; at < link.nameEnd; at++) weight += link.similarity * (2 + name[at]!.text.length);
    runs.push({ links: before ? [link, ...before.links] : [link], weight });
  }
  return runs.reduce((best, run) => (run.weight > best.weight ? run : best)).links;
}

function linkAt(name: Tag, nameAt: number, tag: Tag, tagAt: number): Link | undefined {
  const ours = name[nameAt] as Piece;
  const theirs = tag[tagAt] as Piece;
  if (ours.isNumber !== theirs.isNumber) return undefined;
  const link = (kind: Link['kind'], similarity: number, nameCount = 1, tagCount = 1): Link => ({
    nameAt,
    nameEnd: nameAt + nameCount,
    tagAt,
    tagEnd: tagAt + tagCount,
    kind,
    similarity,
  });
  if (ours.text === theirs.text) return link('same', 1);

  if (ours.text[0] === theirs.text[0]) {
    const [inName, inTag] = [joined(name, nameAt, theirs), joined(tag, tagAt, ours)];
    const similarity = inName?.similarity ?? inTag?.similarity;
    if (similarity)
      return link(
        ours.isNumber ? 'digits' : similarity < 1 ? 'similar' : 'same',
        similarity,
        inName?.count,
        inName ? 1 : inTag?.count,
      );
  }
  if (ours.isNumber) return undefined;
  if (nameAt === 0 && theirs.text.endsWith(ours.text)) return link('tail', PART_OF_WORD);
  const similarity = typingSimilarity(ours.text, theirs.text) || abbreviationSimilarity(ours.text, theirs.text);
  // The letter that ends P101A is no abbreviation.
  if (nameAt === name.length - 1 && (!similarity || ours.text.length < 3) && theirs.text.startsWith(ours.text))
    return link('head', PART_OF_WORD);
  return similarity > 0 ? link('similar', similarity) : undefined;
}

/** How many pieces from `at` make up `whole`, when they are written together or by their initials. */
function joined(pieces: Tag, at: number, whole: Piece): { count: number; similarity: number } | undefined {
  let text = pieces[at]!.padded;
  let initials = text.slice(0, 1);
  let near: { count: number; similarity: number } | undefined;
  for (let count = 2; count <= MAX_JOINED; count++) {
    const next = pieces[at + count - 1];
    if (next?.isNumber !== whole.isNumber) break;
    text += next.padded;
    initials += next.padded.slice(0, 1);
    if (withoutPadding(text) === whole.text) return { count, similarity: 1 };
    if (whole.isNumber || next.text.length < 3) continue;
    const similarity = initials === whole.text ? INITIALS : typingSimilarity(text, whole.text);
    if (similarity > 0) near = { count, similarity };
  }
  return near;
}
