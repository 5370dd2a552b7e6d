import { hostname } from 'node:os'
import { resolve } from 'node:path'
import { decodeBookmark, encodeBookmark } from './bookmark.ts'
import { Follower } from './follow.ts'
import { type Input, type Settings, startPass } from './input.ts'

/** A file that is read from its start or its bookmark, and then for as long as it grows. */
export function followedInput(settings: Settings): Input {
  return {
    key: `${hostname()}:${resolve(settings.path)}`,
    async *frames(start) {
      const { resume } = start
      const bookmark = resume && decodeBookmark(resume.bookmark, settings.label)
      const { follower, isResumed } = await Follower.open(settings.path, bookmark)
      const { steps } = startPass(
        follower,
        settings,
        start,
        isResumed ? { resume, from: bookmark } : { resume, earlier: bookmark },
      )
      for await (const { frame, place } of steps) {
        yield { frame, bookmark: encodeBookmark({ ...follower.identityAt(place.offset), ...place }) }
      }
    },
  }
}
