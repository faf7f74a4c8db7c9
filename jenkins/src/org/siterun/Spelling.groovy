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
        List row = []
        for (int column = 0; column <= to.length(); column = column + 1) {
            row.add(column)
        }
        for (int index = 0; index < from.length(); index = index + 1) {
            row = nextRow(row, from.substring(index, index + 1), to)
        }
        return row.get(to.length())
    }

    @NonCPS
    private static List nextRow(List above, String letter, String to) {
        List row = [above.get(0) + 1]
        for (int column = 0; column < to.length(); column = column + 1) {
            int replace = above.get(column) + (to.substring(column, column + 1) == letter ? 0 : 1)
            int insertOrDelete = Math.min(row.get(column), above.get(column + 1)) + 1
            row.add(Math.min(replace, insertOrDelete))
        }
        return row
    }

}
