import { ScopelensError } from '../context/errors.ts'

export function storeClosed(): ScopelensError {
  return new ScopelensError('STORE_CLOSED', 'The store is closed. Stop taking requests before closing the agent.', {
    status: 503,
  })
}

/** The value of a numeric option, which must be above zero. */
export function positiveOption(name: string, value: number | undefined, fallback: number): number {
  if (value === undefined) return fallback
  if (typeof value === 'number' && value > 0) return value
  throw new ScopelensError(
    'INVALID_OPTION',
    `The store option ${name} is ${String(value)}. Give a number above zero, or leave it out for ${fallback}.`,
  )
}
