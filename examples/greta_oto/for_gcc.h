/* Include this before each of the firmware's files (-include). The firmware uses this tag without
 * declaring it, which only its own compiler allows. */
enum TimeAccuracy { TIME_ACCURACY_TAG };
