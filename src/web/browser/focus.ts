import type { RefObject } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

/** If the focused element inside the reference is taken away, the focus goes to the nearest of `selector`, or to the whole. */
export function useKeptFocus<Whole extends HTMLElement>(selector?: string): RefObject<Whole | null> {
  const whole = useRef<Whole>(null);
  const candidates = (): HTMLElement[] =>
    selector ? [...(whole.current?.querySelectorAll<HTMLElement>(selector) ?? [])] : [];
  const hadFocus = whole.current?.contains(document.activeElement);
  const place = hadFocus ? candidates().findIndex((each) => each.contains(document.activeElement)) : -1;
  useLayoutEffect(() => {
    if (!hadFocus || document.activeElement !== document.body) return;
    const left = candidates();
    const next = left[Math.max(0, Math.min(place, left.length - 1))];
    (next ?? whole.current ?? document.querySelector('main'))?.focus({ preventScroll: true });
  });
  return whole;
}
