/* The firmware's names for the registers. Write the first header with
 *     signalsim engines greta-oto --prefix ADDR_ -o registers.h
 */
#include "registers.h"

#define ADDR_BASE_TE_BUFFER ADDR_CHANNEL_CARRIER_FREQ(0)
#define ADDR_BASE_AE_BUFFER ADDR_SEARCH_SEARCH_SIZE(0)
