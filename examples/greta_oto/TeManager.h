/* One file of the firmware spells the name thus, which matters outside Windows. */
#include "TEManager.h"
