export interface Spread {
  readonly median: number
  /** The quartiles. */
  readonly low: number
  readonly high: number
}

export interface Side {
  readonly name: string
  readonly value: Spread
  /** For HTTP: the server's CPU microseconds for each request, and the share of a core that each process used. */
  readonly cpu?: { readonly perRequest: number; readonly server: number; readonly generator: number }
}

export interface Result {
  readonly work: string
  readonly unit: string
  readonly ours: Side
  readonly peer?: Side
  /** How many times faster ours is, round by round. */
  readonly ratio?: Spread
  /** The least ratio, or with no peer the greatest value. */
  readonly target: number | undefined
}

export function spreadOf(samples: readonly number[]): Spread {
  const sorted = samples.toSorted((a, b) => a - b)
  const at = (share: number): number => {
    const place = (sorted.length - 1) * share
    return ((sorted[Math.floor(place)] ?? Number.NaN) + (sorted[Math.ceil(place)] ?? Number.NaN)) / 2
  }
  return { median: at(0.5), low: at(0.25), high: at(0.75) }
}

export function ratiosOf(above: readonly number[], below: readonly number[]): Spread {
  return spreadOf(above.map((value, round) => value / (below[round] ?? Number.NaN)))
}

export function meetsTarget({ ratio, ours, target }: Result): boolean | undefined {
  if (target === undefined) return undefined
  return ratio ? ratio.median >= target : ours.value.median <= target
}

const number = (value: number): string =>
  value.toLocaleString('en', { maximumFractionDigits: Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 2 })
const spread = ({ median, low, high }: Spread): string =>
  low === high ? number(median) : `${number(median)} (${number(low)}–${number(high)})`

export const TABLE_HEAD = `| Work | Ours | Against | Ratio | Target | CPU µs a request | Server busy | Generator busy |\n|${'---|'.repeat(8)}`

export function tableRow(result: Result): string {
  const { work, unit, ours, peer, ratio, target } = result
  const both = (show: (cpu: NonNullable<Side['cpu']>) => string): string =>
    ours.cpu && peer?.cpu ? `${show(ours.cpu)} / ${show(peer.cpu)}` : ''
  const cells = [
    work,
    `${spread(ours.value)} ${unit}`,
    peer ? `${peer.name}: ${spread(peer.value)}` : '',
    ratio ? spread(ratio) : '',
    target === undefined ? '' : `${ratio ? '≥' : '≤'} ${number(target)}${meetsTarget(result) ? '' : ' **missed**'}`,
    both(({ perRequest }) => number(perRequest)),
    both(({ server }) => `${Math.round(server * 100)}%`),
    both(({ generator }) => `${Math.round(generator * 100)}%`),
  ]
  return `| ${cells.join(' | ')} |`
}
