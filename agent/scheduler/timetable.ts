import { Cron } from 'croner'
import { messageOf, ScopelensError } from '../context/errors.ts'

export interface TimetableOptions {
  /** An IANA name, such as `Europe/Paris`. The process's own by default. */
  timezone?: string
  /** `cron` (the default) numbers Sunday 0 or 7 and Monday 1. `quartz` numbers Sunday 1 and Saturday 7. */
  weekdays?: 'cron' | 'quartz'
}

export interface Timetable {
  readonly expression: string
  /** The first tick later than `time`, if there is one. */
  after(time: number): number | undefined
}

/** Croner only calculates here. The timers are ours, because they follow the agent's clock. */
export function readTimetable(job: string, expression: string, { timezone, weekdays }: TimetableOptions): Timetable {
  try {
    // Sloppy ranges are steps from a start, such as 0/15.
    const cron = new Cron(expression.trim(), {
      timezone,
      alternativeWeekdays: weekdays === 'quartz',
      sloppyRanges: true,
    })
    const after = (time: number): number | undefined => cron.nextRun(new Date(time))?.getTime()
    // A bad time zone shows only on use.
    after(Date.now())
    return { expression, after }
  } catch (cause) {
    throw new ScopelensError(
      'INVALID_CRON',
      `Job "${job}" cannot run at ${JSON.stringify(expression)}${timezone ? ` in ${timezone}` : ''}: ${messageOf(cause).replace(/\.$/, '')}. Write [second] minute hour day month weekday [year], with an IANA time zone.`,
      { cause },
    )
  }
}
