import { defineScope, identity } from 'scopelens'
import { begins, controller, ends, persist } from 'scopelens/decorators'

export const QUESTIONS = [
  { ask: 'askTime', answers: ['morning', 'afternoon', 'evening'] },
  { ask: 'askTaste', answers: ['fresh', 'rich'] },
] as const

const TEAS = new Map([
  ['morning fresh', 'sencha'],
  ['morning rich', 'assam'],
  ['afternoon fresh', 'oolong'],
  ['afternoon rich', 'earl-grey'],
])

/** Keyed by user, and apart from the customer's scope because each finished quiz ends it. */
export const finderScope = defineScope('finder', {
  key: () => identity.user?.id,
  timeout: '7d',
})

/** One instance serves everyone: its persistent field lives in each user's context. */
@controller({ scope: finderScope })
class TeaFinder {
  @persist() answers: string[] = []

  get question(): (typeof QUESTIONS)[number] {
    return QUESTIONS[this.answers.length] ?? QUESTIONS[0]
  }

  @begins() start(time: string): void {
    this.answers.push(time)
  }

  /** Gives the SKU of the tea. */
  @ends() finish(taste: string): string {
    return TEAS.get([...this.answers, taste].join(' ')) ?? 'rooibos'
  }
}

export const teaFinder = new TeaFinder()
