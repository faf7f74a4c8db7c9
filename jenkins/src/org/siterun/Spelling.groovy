package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** Finds the name that a mistyped one was meant to be. */
class Spelling {

    /** The closest of the names, or null if none is close. */
    @NonCPS
    static String nearest(String typed, List names) {
        String best = null
        int bestDistance = typed.length() > 8 ? 4 : 3
        for (String name in names) {
            int distance = editDistance(typed.toLowerCase(), name.toLowerCase())
            if (distance < bestDistance) {
                best = name
                bestDistance = distance
            }
        }
        return best
    }

    /** Levenshtein's, one row of the table at a time. */
    @NonCPS
    private static int editDistance(String from, String to) {
        List above = []
        for (int column = 0; column <= to.length(); column = column + 1) {
            above.add(column)
        }
        for (int row = 0; row < from.length(); row = row + 1) {
            List current = [row + 1]
            for (int column = 0; column < to.length(); column = column + 1) {
                int replace = above.get(column) + (from.charAt(row) == to.charAt(column) ? 0 : 1)
                int insertOrDelete = Math.min(current.get(column), above.get(column + 1)) + 1
                current.add(Math.min(replace, insertOrDelete))
            }
            above = current
        }
        return above.get(to.length())
    }

}
